"""The one loop over resamples: batches, workers, progress and failures."""
