"""A user's script, on which CI runs `mypy --strict`: every step of a chain keeps its type."""

from typing import assert_type

import pandas as pd

import resample as rs


def spline(df: int) -> str:
    return f"Hwt ~ bs(Bwt, df={df})"


def main() -> list[pd.DataFrame]:
    cats = rs.datasets.cats()
    split = assert_type(cats.pipe(rs.initial_split, strata="Sex", seed=rs.RStream(1)), rs.Split)
    train, test = split.pipe(rs.training), split.pipe(rs.testing)
    boots = assert_type(train.pipe(rs.bootstraps, times=1000, seed=1), rs.ResampleSet)
    assert_type(boots[0], rs.Split)
    assert_type(boots[:5], rs.ResampleSet)
    results = assert_type(boots.pipe(rs.fit_resamples, "Hwt ~ Bwt"), rs.ResampleResults)
    best = boots[:9].pipe(rs.tune_grid, spline, {"df": [3, 4]}).pipe(rs.select_best)
    fitted = assert_type(train.pipe(rs.fit, spline(**best)), rs.FittedWorkflow)
    return [
        assert_type(results.pipe(rs.estimate_632plus), pd.DataFrame),
        fitted.pipe(rs.predict, test),
        boots.pipe(rs.replicate, rs.stat.median("Hwt")).pipe(rs.int_pctl, alpha=0.1),
        boots.pipe(rs.predict_boots, "Hwt ~ Bwt", test).pipe(rs.summarise_predictions),
        cats.pipe(rs.initial_validation_split, seed=1).pipe(rs.validation),
    ]


def mistakes(cats: pd.DataFrame) -> None:
    """Strict mypy reports an ignore that is not needed, so these lines must be errors."""
    rs.bootstraps(cats, times="many")  # type: ignore[arg-type]
    rs.bootstraps(cats).pipe(rs.estimate_632plus)  # type: ignore[arg-type]
