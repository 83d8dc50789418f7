"""Pictures of the package's objects and result tables."""

from resample.plots.choosing import autoplot

__all__ = ["autoplot"]
