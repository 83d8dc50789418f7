"""Pictures of the package's objects and result tables."""
