"""The resampling schemes, one family to a file."""
