"""Splits, sets of resamples, and the samplers that draw their rows."""
