"""The metrics themselves, as subclasses of `Rule`: a file for each family, and a user's own."""
