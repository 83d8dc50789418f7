"""Learning and applying a formula's terms for a whole batch of resamples at once."""
