"""How sure is the estimate? Replicates, intervals, permutation tests and model-based bootstraps."""
