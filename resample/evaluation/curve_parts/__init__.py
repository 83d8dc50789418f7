"""Parts that the curves share: the bootstrap band, and the correction for optimism."""
