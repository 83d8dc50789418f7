"""The kinds of outcome, one to a file. Each knows what a prediction of it looks like."""
