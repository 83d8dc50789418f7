"""Splits, sets and batches of resamples, and the interface by which a scheme draws their rows."""
