"""How well can we price a house in Sacramento, and how far off may the next price be?"""

import resample as rs

houses = rs.datasets.sacramento()
formula = "np.log10(price) ~ np.log10(sqft) + type"

errors = (
    houses.pipe(rs.bootstraps, times=2000, seed=1)
    .pipe(rs.fit_resamples, formula)
    .pipe(rs.estimate_632plus)
)
print("The .632+ estimate of the error on new houses, in log10 dollars:")
print(errors.round(4).to_string(index=False))

split = rs.initial_split(houses, seed=rs.RStream(987))  # the rows of R's set.seed(987)
test = rs.testing(split)
intervals = (
    rs.training(split)
    .pipe(rs.bootstraps, times=2000, strata="type", seed=2)  # Multi-family houses are rare.
    .pipe(rs.predict_boots, formula, test)
    .pipe(rs.summarise_predictions)
)
prices = test[["sqft", "type", "price"]].join((10**intervals).round(-3).astype(int))
covered = prices["price"].between(prices["pred_lower"], prices["pred_upper"]).mean()
print("\n95% prediction intervals for houses that the model has not seen, in dollars:")
print(prices.iloc[::40].to_string(index=False))
print(f"\nThey hold {covered:.0%} of the {len(test)} test prices.")
