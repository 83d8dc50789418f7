"""Prediction intervals, confidence bands and sets of classes, from the models of many resamples.

`fit_boots` and `predict_boots` fit that ensemble. `summarise_predictions`, `prediction_sets`,
`check_coverage` and `instability` read it. The arithmetic of the intervals is in `methods`.
"""
