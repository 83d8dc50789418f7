"""Linear models as people write them: learned terms, rare levels, wide designs and penalties.

The bare loops are timed on a ready-made matrix, so they place a spline's knots once and not in each
resample. To check our answers, the same loops are run with the columns made afresh, untimed.
"""

import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.interpolate import BSpline, CubicSpline
from sklearn.linear_model import LassoCV, LinearRegression, Ridge, RidgeCV, lasso_path
from sklearn.model_selection import GridSearchCV

import resample as rs
from benchmarks import peers
from benchmarks.peers import numpy_draws
from benchmarks.timing import Limit, Row, best_times
from benchmarks.validation_speed import AMES, matrices, our_draws, rmse_632plus

EVERYTHING = "np.log10(Sale_Price) ~ ."


def full_ames():
    return pd.read_csv(Path(__file__).parent / "data" / "ames_full.csv.gz", keep_default_na=False)


def quiet(benchmark):
    """Hide the warnings of rare levels and aliased columns, which these jobs are meant to have."""

    @functools.wraps(benchmark)
    def run():
        with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):
            yield from benchmark()

    return run


def cubic_splines(x, rows):
    """Span what `bs(x, df=5)` does, with the knots of these rows."""
    knots = np.pad(np.quantile(x[rows], [0, 1 / 3, 2 / 3, 1]), 3, mode="edge")
    return BSpline(knots, np.eye(6)[:, 1:], 3)(x)


def natural_splines(x, rows, shares):
    """Span the natural cubic splines that have their knots at these quantiles."""
    knots = np.quantile(x[rows], shares)
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return spline(inside) + (x - inside)[:, None] * spline(inside, 1)


# Each term, what it spans given the analysis rows, and the target.
TERMS = {
    "standardize({})": (lambda x, rows: x[:, None], None),
    "poly({}, 3)": (lambda x, rows: (x[:, None] / 1000) ** [1, 2, 3], None),
    "bs({}, df=5)": (cubic_splines, 6),
    "ns({}, df=4)": (functools.partial(natural_splines, shares=np.linspace(0, 1, 5)), None),
    "rcs({}, 5)": (functools.partial(natural_splines, shares=np.linspace(0.05, 0.95, 5)), None),
    "I({0} / {0}.max())": (lambda x, rows: x[:, None], None),
}


def as_r_does(x, y, rows):
    """Fit least squares without the columns that the earlier ones span, and predict every row."""
    x = np.column_stack([np.ones(len(y)), x])
    found = np.empty((0, len(rows)))
    kept = []
    for j, column in enumerate(x[rows].T):
        rest = column - (found @ column) @ found
        rest -= (found @ rest) @ found
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(column):
            found = np.vstack([found, rest / np.linalg.norm(rest)])
            kept.append(j)
    return x[:, kept] @ np.linalg.solve(found @ x[np.ix_(rows, kept)], found @ y[rows])


def against_the_loop(job, data, formula, y, columns, target, times=2000, peer_times=200):
    """Check and time `.632+`. `columns(rows)` gives the matrix as those rows would learn it."""
    expected = peers.loop_632plus(
        y, our_draws(data, 5), lambda rows: as_r_does(columns(rows), y, rows)
    )
    np.testing.assert_allclose(rmse_632plus(data, formula, 5), expected, rtol=1e-7)
    x = np.ascontiguousarray(columns(np.arange(len(y))))
    ours, loop = best_times(
        lambda: rmse_632plus(data, formula, times),
        lambda: peers.sklearn_loop(LinearRegression(), x, y, numpy_draws(len(y), peer_times)),
        rounds=4,
    )
    scaled = loop * (times + 1) / (peer_times + 1)  # The whole data is fitted once too.
    job = f"{job}, {times:,} resamples"
    return Row(job, "bare scikit-learn loop", ours, scaled, target, scaled_from=peer_times)


def learned_terms():
    data = rs.datasets.ames()
    others, y = matrices(AMES.replace("Gr_Liv_Area + ", ""), data)
    area = data["Gr_Liv_Area"].to_numpy(float)
    for term, (span, target) in TERMS.items():
        yield against_the_loop(
            job=f"Ames with `{term.format('x')}`",
            data=data,
            formula=AMES.replace("Gr_Liv_Area", term.format("Gr_Liv_Area")),
            y=y,
            columns=lambda rows, span=span: np.hstack([span(area, rows), others]),
            target=target,
        )


@quiet
def rare_levels():
    data = rs.datasets.ames()
    plain, y = matrices(AMES, data)
    formula = f"{AMES} + Neighborhood"
    x = matrices(formula, data)[0]
    yield against_the_loop("Ames plus `Neighborhood`", data, formula, y, lambda rows: x, 10)

    codes, levels = pd.factorize(data["Neighborhood"])

    def pooled(rows):
        common = np.flatnonzero(np.bincount(codes[rows], minlength=len(levels)) >= 0.05 * len(rows))
        return np.hstack([plain, codes[:, None] == common])

    formula = f"{AMES} + pool_rare(Neighborhood)"
    yield against_the_loop("Ames plus `pool_rare(Neighborhood)`", data, formula, y, pooled, None)


@quiet
def all_predictors():
    data = full_ames()
    right = " + ".join(data.columns.drop("Sale_Price"))
    x, y = matrices(EVERYTHING.replace(" .", f" {right}"), data)
    job = f"Ames, all 73 predictors in {x.shape[1]} columns"
    yield against_the_loop(job, data, EVERYTHING, y, lambda rows: x, 3, times=200, peer_times=20)


@quiet
def logistic_splines():
    data = rs.datasets.credit().dropna()
    curved = ["Age", "Income"]
    right = " + ".join(data.columns.drop(["Status", *curved]))
    formula = f"Status ~ bs(Age, df=5) + bs(Income, df=5) + {right}"
    others, y = matrices(f"I(1.0 * (Status == 'good')) ~ {right}", data)

    def columns(rows):
        splines = [cubic_splines(data[name].to_numpy(float), rows) for name in curved]
        return np.column_stack([np.ones(len(y)), *splines, others])

    def squares(rows):
        x = columns(rows)
        return (y - sm.Logit(y[rows], x[rows]).fit(disp=0).predict(x)) ** 2

    def brier(times):
        results = rs.fit_resamples(rs.bootstraps(data, times, seed=1), formula, progress=False)
        return rs.estimate_optimism(results).set_index("metric")["estimate"]["brier_class"]

    every_row = np.arange(len(y))
    gaps = [(s := squares(rows)).mean() - s[rows].mean() for rows in our_draws(data, 5)]
    np.testing.assert_allclose(brier(5), squares(every_row).mean() + np.mean(gaps), rtol=1e-7)
    x = columns(every_row)
    with warnings.catch_warnings(action="ignore"):  # statsmodels' own, in the odd resample
        ours, loop = best_times(
            lambda: brier(500), lambda: peers.logit_loop(x, y, numpy_draws(len(y), 100)), rounds=4
        )
    job = "Credit, logistic optimism with two splines, 500 resamples"
    yield Row(job, "bare statsmodels Logit loop", ours, loop * 501 / 101, 3, scaled_from=100)


def penalties():
    data = full_ames().select_dtypes("number")
    x = data.drop(columns="Sale_Price").to_numpy(float)
    y = np.log10(data["Sale_Price"].to_numpy())
    folds = rs.vfold_cv(data, 10, seed=1)
    pairs = [(split.in_id, split.out_id) for split in folds]

    def ours(model, grid, **options):
        workflow = rs.workflow(EVERYTHING, model)
        tuned = rs.tune_grid(folds, workflow, {"penalty": grid}, progress=False, **options)
        return rs.collect_metrics(tuned)["mean"]

    ridges = np.logspace(-2, 5, 50)
    search = GridSearchCV(Ridge(), {"alpha": ridges}, scoring="neg_mean_squared_error", cv=pairs)
    times = best_times(lambda: ours(rs.linear_reg(), ridges), lambda: search.fit(x, y), rounds=4)
    errors = ours(rs.linear_reg(), ridges, metrics="mse")
    np.testing.assert_allclose(errors, -search.cv_results_["mean_test_score"], rtol=1e-7)
    yield Row("Ames's 33 numbers, 50 ridge penalties by 10 folds", "`GridSearchCV`", *times, 8)

    def fold_errors(inside, outside):
        z = (x - x[inside].mean(axis=0)) / x[inside].std(axis=0)
        centred = y - y[inside].mean()
        path = lasso_path(z[inside], centred[inside], alphas=lassos, tol=1e-12, max_iter=10**5)[1]
        return np.mean((centred[outside, None] - z[outside] @ path) ** 2, axis=0)

    lassos = np.logspace(-1, -4, 50)
    expected = np.mean([fold_errors(*pair) for pair in pairs], axis=0)
    np.testing.assert_allclose(ours(rs.lasso(0), lassos, metrics="mse"), expected, rtol=1e-6)
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    times = best_times(
        lambda: ours(rs.lasso(0), lassos),
        lambda: LassoCV(alphas=lassos, cv=pairs).fit(standardised, y),
        rounds=6,
    )
    yield Row("Ames's 33 numbers, 50 lasso penalties by 10 folds", "`LassoCV`", *times, 0.5)


def standardising():
    data = rs.datasets.ames()
    formula = AMES.replace("Gr_Liv_Area", "standardize(Gr_Liv_Area)")
    np.testing.assert_allclose(rmse_632plus(data, formula, 20), rmse_632plus(data, AMES, 20), 1e-10)
    learned, plain = best_times(
        lambda: rmse_632plus(data, formula, 2000), lambda: rmse_632plus(data, AMES, 2000), rounds=8
    )
    yield Limit(
        "Time of Ames with `standardize(x)`, against without", learned / plain, 1.3, "times"
    )


def leave_one_out():
    ames = rs.datasets.ames()
    for data, penalty in ((ames, 0), (ames, 10), (pd.concat([ames] * 30, ignore_index=True), 0)):
        workflow = rs.workflow(AMES, rs.linear_reg(penalty))

        def error(data=data, workflow=workflow):
            results = rs.fit_resamples(rs.loo_cv(data), workflow, progress=False)
            return rs.collect_metrics(results)["mean"][0]

        theirs = RidgeCV([penalty or 1e-9], gcv_mode="svd").fit(*matrices(AMES, data))
        np.testing.assert_allclose(error(), np.sqrt(-theirs.best_score_), rtol=1e-6)
        all_rows, once = best_times(error, functools.partial(rs.fit, data, workflow), rounds=6)
        model = "ridge" if penalty else "least squares"
        what = f"Time of leave-one-out of {model} on {len(data):,} rows, against one `fit`"
        yield Limit(what, all_rows / once, 5, "times")
