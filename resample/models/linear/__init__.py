"""Our own solvers, which fit a batch of resamples at once."""
