"""Bootstraps that simulate the outcome from a model: residual, wild and parametric."""
