"""Other libraries' models and the user's own functions, fitted one resample at a time.

The three models are in `scikit_learn`, `statsmodels_classes` and `custom_model`. `fit_options`
serves them all, `statsmodels_fitting` the second, and every other file the first. `libraries` has
what is peculiar to one library.
"""
