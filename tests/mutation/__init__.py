"""Plant small faults in the statistical arithmetic, and see whether the tests notice."""
