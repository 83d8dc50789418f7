"""Running a statistic over a set: a user's function, and the checks of what it gives."""
