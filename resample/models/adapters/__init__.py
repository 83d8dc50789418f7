"""Other libraries' models and the user's own functions, fitted one resample at a time."""
