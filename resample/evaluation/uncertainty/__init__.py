"""Parts of the bootstrap estimates of error, and of the intervals for a score."""
