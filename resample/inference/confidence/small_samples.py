"""The data for which no interval can keep its promise, and what to say of it."""

import numpy as np

from resample.core.wording import counted
from resample.inference.confidence.cautions import (
    FEW_NONZERO,
    FEWEST_NONZERO,
    unequal_groups_caution,
    warn_of_lone_units,
)
from resample.inference.confidence.interval_table import TermMethod
from resample.inference.influence.sandwich import EffectiveSample
from resample.inference.replicates import Replicates
from resample.inference.statistic import FEWEST_UNITS, Evaluator

# A statistic that needs one of two units has no value in 8 to 14% of the resamples.
_MOST_MISSING = 0.07


def few_units_refusal(evaluator: Evaluator) -> TermMethod:
    noun = "rows" if evaluator.units.are_rows else "groups"
    return TermMethod.refused(
        f"No method can give an interval that covers for {{}}, so the ends are NaN: it rests on "
        f"one or two {noun}, as a rare level or an extreme value does, and they cannot show their "
        "own noise. Pool that level with another, or choose a statistic that uses more of the data."
    )


def small_sample_refusals(
    replicates: Replicates, evaluator: Evaluator, effective_sample: EffectiveSample
) -> list[TermMethod | None]:
    """For each term, refuse an interval if too few rows or groups stand behind it."""
    scheme = replicates.resamples.scheme
    if scheme.simulates and scheme.name != "wild_bootstraps":
        return [None] * len(replicates.terms)  # The model vouches for the noise of every row.
    units = evaluator.units
    if len(units) < FEWEST_UNITS:
        noun = "row" if units.are_rows else "group"
        refusal = TermMethod.refused(
            f"No method can give an interval that covers for {{}} from "
            f"{counted(len(units), noun)}, so the ends are NaN: it takes at least {FEWEST_UNITS}. "
            f"Report the {noun}s themselves, or fit a model of how they vary."
        )
        return [refusal] * len(replicates.terms)
    rests_on_few = effective_sample.rests_on_few
    if evaluator.linearised() is None:  # A linear model's gaps may be from separation instead.
        values = replicates.replicated
        rests_on_few = rests_on_few | (np.isnan(values).mean(axis=0) > _MOST_MISSING) & (
            len(values) >= 100
        )
    return [few_units_refusal(evaluator) if thin else None for thin in rests_on_few]


def with_cautions(methods: list[TermMethod], evaluator: Evaluator) -> list[TermMethod]:
    """Mark the intervals that can be given, but that the data shows to be unreliable."""
    scheme = evaluator.resamples.scheme
    if scheme.simulates and scheme.name != "wild_bootstraps":
        return methods
    warn_of_lone_units(evaluator.units)
    of_groups = unequal_groups_caution(evaluator.units)
    marked = []
    for method, term in zip(methods, evaluator.term_properties(len(methods)), strict=True):
        is_sparse = term.nonzero_rows is not None and term.nonzero_rows < FEWEST_NONZERO
        marked.append(method._replace(caution=FEW_NONZERO if is_sparse else of_groups))
    return marked
