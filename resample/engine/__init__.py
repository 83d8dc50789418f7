"""Fitting a workflow to batches of resamples, and the one loop with its workers and notes."""
