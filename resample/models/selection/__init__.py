"""Backward selection of a formula's terms, repeated inside each resample."""
