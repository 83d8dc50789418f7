"""The public resampling schemes, one family to a file. What they are built from is in `parts`."""
