"""Models of the time to an event: our own Cox regression, and other libraries' models."""
