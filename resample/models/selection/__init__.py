"""Choosing which terms of a formula to keep, inside each resample."""
