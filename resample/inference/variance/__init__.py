"""Standard errors within resamples: by the jackknife, cosines or an inner bootstrap."""
