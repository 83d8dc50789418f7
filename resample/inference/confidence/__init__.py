"""The endpoints of each kind of interval, and the table that the `int_*` verbs return."""
