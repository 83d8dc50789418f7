"""Scores of a batch of predictions under a batch of weights."""
