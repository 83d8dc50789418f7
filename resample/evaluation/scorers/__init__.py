"""Parts that score predictions: those of each fitted batch, and those pooled in one table."""
