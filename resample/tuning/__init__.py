"""Which settings? Grids, searches, the choice of a candidate, nested resampling and the last fit.

Each file holds verbs, but for `candidates`, which turns a grid into workflows.
"""
