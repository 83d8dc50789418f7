"""The loops that people write without this package, and the NumPy kernel that is our floor.

Each takes `draws`, an iterable of bootstrap positions. To be timed it is given `numpy_draws`, so
that it pays for its random numbers as we do; to be checked it is given our very rows.
"""

import itertools

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.base import clone


def numpy_draws(n, times):
    rng = np.random.default_rng(1)
    return (rng.integers(n, size=n) for _ in range(times))


def root_632plus(y, fitted, loss_totals, times_out):
    """Blend mean squared errors, after Efron and Tibshirani (1997), and take the root."""
    apparent = np.mean((y - fitted) ** 2)
    oob = np.mean(loss_totals[times_out > 0] / times_out[times_out > 0])
    gamma = y.var() + fitted.var() + (y.mean() - fitted.mean()) ** 2
    rate = (min(oob, gamma) - apparent) / (gamma - apparent) if oob > apparent < gamma else 0
    excess = (min(oob, gamma) - apparent) * 0.368 * 0.632 * rate / (1 - 0.368 * rate)
    return np.sqrt(0.368 * apparent + 0.632 * oob + excess)


def loop_632plus(y, draws, fit_and_predict):
    totals, times_out = np.zeros((2, len(y)))
    for rows in draws:
        out = np.bincount(rows, minlength=len(y)) == 0
        totals += out * (y - fit_and_predict(rows)) ** 2
        times_out += out
    return root_632plus(y, fit_and_predict(np.arange(len(y))), totals, times_out)


def sklearn_loop(model, x, y, draws):
    """Fit one estimator again and again to a ready-made matrix."""
    model = clone(model)
    return loop_632plus(y, draws, lambda rows: model.fit(x[rows], y[rows]).predict(x))


def statsmodels_loop(formula, data, y, draws):
    def fit_and_predict(rows):
        return smf.ols(formula, data.iloc[rows]).fit().predict(data).to_numpy()

    return loop_632plus(y, draws, fit_and_predict)


def floor(x, y, draws, batch=100):
    """Solve all the normal equations from one product of the weights with the columns' pairs."""
    q = np.linalg.qr(np.column_stack([np.ones(len(y)), x]))[0]
    left, right = np.triu_indices(q.shape[1])
    products = np.column_stack([q[:, left] * q[:, right], q * y[:, None]])
    totals, times_out = np.zeros((2, len(y)))
    draws = iter(draws)
    while some := list(itertools.islice(draws, batch)):
        weights = np.array([np.bincount(rows, minlength=len(y)) for rows in some], dtype=float)
        sums = weights @ products
        grams = np.empty((len(some), q.shape[1], q.shape[1]))
        grams[:, left, right] = grams[:, right, left] = sums[:, : len(left)]
        errors = np.linalg.solve(grams, sums[:, len(left) :, None])[:, :, 0] @ q.T - y
        out = weights == 0
        totals += np.einsum("bn,bn->n", errors * out, errors)
        times_out += out.sum(axis=0)
    return root_632plus(y, q @ (q.T @ y), totals, times_out)


def spline_search(formulas, data, draws):
    """Give each formula's pooled out-of-bag squared error."""
    squares = np.zeros(len(formulas))
    count = 0
    for rows in draws:
        inside = data.iloc[rows]
        out = data[np.bincount(rows, minlength=len(data)) == 0]
        count += len(out)
        for place, formula in enumerate(formulas):
            squares[place] += np.sum((out["y"] - smf.ols(formula, inside).fit().predict(out)) ** 2)
    return squares / count


def logit_loop(x, y, draws):
    """Give the optimism-corrected Brier score. We work out accuracy and the AUC as well."""

    def squares(rows):
        return (y - sm.Logit(y[rows], x[rows]).fit(disp=0).predict(x)) ** 2

    gaps = [(s := squares(rows)).mean() - s[rows].mean() for rows in draws]
    return squares(np.arange(len(y))).mean() + np.mean(gaps)
