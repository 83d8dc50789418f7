"""Splits, sets of resamples, random streams, errors and argument checks."""
