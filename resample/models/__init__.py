"""What a model is, workflows and their fits; in the folders, our own models and adapters."""
