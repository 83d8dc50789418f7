"""Reading a user's columns or arrays as an outcome and its predictions."""
