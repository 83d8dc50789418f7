"""Arithmetic on a batch of predictions under weights, which rules, curves and estimates share."""
