"""Which settings? Grids, the choice of a candidate, nested resampling and the last fit."""
