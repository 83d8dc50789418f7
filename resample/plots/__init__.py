"""Pictures of objects and result tables."""
