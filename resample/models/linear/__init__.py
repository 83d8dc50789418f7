"""Least squares, generalised linear models and the elastic net, solved a batch at a time."""
