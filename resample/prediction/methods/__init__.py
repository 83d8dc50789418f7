"""The methods that turn many predictions into an interval, one to a file."""
