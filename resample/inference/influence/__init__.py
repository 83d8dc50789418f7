"""Closed forms for the influence of each row or group, which spare a statistic its refits."""
