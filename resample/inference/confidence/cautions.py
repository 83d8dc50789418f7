"""Warnings for data that has an interval, but shows that it will cover too seldom."""

from typing import Any

import numpy as np

from resample.core.effective_size import LEAST_EFFECTIVE_SHARE, effective_groups
from resample.core.warning import warn
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.statistic import Evaluator
from resample.schemes.parts.codes import value_codes
from resample.splits.resample_set import ResampleSet

FEW_NONZERO = (
    "The interval of {} may cover too seldom, as any would: it rests on a handful of rows that are "
    "not 0, which cannot show how large such values can be. Report the share of rows that are not "
    "0, which has a sound interval, or collect more rows."
)
FEWEST_NONZERO = 8
_FEWEST_EFFECTIVE_GROUPS = 10
# Below this share of the variance, a 95% interval covers under 92%.
LEAST_VARIANCE_KEPT = 0.8


def unequal_groups_caution(units: SamplingUnits) -> str | None:
    """Word a warning, with {} for the terms, if a few groups hold most of the rows."""
    count = effective_groups(units.sizes)
    if count >= min(_FEWEST_EFFECTIVE_GROUPS, LEAST_EFFECTIVE_SHARE * len(units)):
        return None
    return (
        f"The interval of {{}} may cover far too seldom, as any would: the {len(units):,} groups "
        f"are so unequal that they count as {count:.1f}, and another sample could hold a large one "
        "unlike any of these. Give each group one row, such as its mean, or collect more groups."
    )


def variance_kept(units: SamplingUnits) -> float:
    """Give the share of the variance that resampling in strata shows (Rao and Wu 1988).

    A stratum of m units keeps (m − 1) / m of its own.
    """
    return 1 - units.n_strata / len(units) if units.n_strata > 1 else 1.0


def warn_of_small_strata(resamples: ResampleSet) -> None:
    """Warn, for a result that takes the replicates' spread as it is, if strata have shrunk it."""
    if resamples.scheme.strata is None or not resamples.scheme.draws_with_replacement:
        return
    units = SamplingUnits.of(resamples)
    kept = variance_kept(units)
    if kept < LEAST_VARIANCE_KEPT - 1e-9:
        warn(
            f"The {units.n_strata:,} strata hold only {len(units):,} {resamples.scheme.unit}s, so "
            f"the replicates show about {kept:.0%} of the variance, and standard errors and "
            f"intervals are {np.sqrt(kept):.2f} times what they should be. Use `int_auto`, which "
            "allows for that, or merge similar strata."
        )


def warn_of_lone_units(units: SamplingUnits) -> None:
    """Warn if so many strata have one unit that the noise which they hide matters."""
    lone = int((np.bincount(units.strata) == 1).sum())
    if units.n_strata > 1 and lone > (1 - LEAST_VARIANCE_KEPT) * len(units):
        warn(
            f"{lone:,} strata hold one {'row' if units.are_rows else 'group'} each, which cannot "
            "show its own noise, so the intervals are too narrow. Merge each with a similar one."
        )


def warn_of_crossed_groups(evaluator: Evaluator) -> None:
    """Warn if the groups are combinations of columns, and those that share one column are alike.

    Were the groups independent, summing their dfbeta within that column would keep the variance.
    """
    from scipy.special import chdtri

    columns: Any = evaluator.resamples.scheme.settings.get("group")
    if not isinstance(columns, list | tuple) or len(columns) < 2:
        return
    units = evaluator.units
    dfbeta = evaluator.dfbeta(evaluator.whole_batch(), Log())
    if dfbeta is None or len(units) == len(units.rows):  # The scheme warns of groups of one row.
        return
    centred = np.nan_to_num(dfbeta[0] - dfbeta[0].mean(axis=0))
    shared = []
    for name, labels in evaluator.resamples.snapshot.frame[list(columns)].items():
        coarse = SamplingUnits(np.arange(len(units)), value_codes(labels.take(units.heads)))
        for own in centred.T[centred.any(axis=0)]:
            df = effective_groups(coarse.totals(own**2))
            limit = max(1.5, chdtri(df, 0.005 / centred.shape[1]) / df)
            if np.square(coarse.totals(own)).sum() > limit * (own @ own):
                shared.append(name)
    if shared:
        warn(
            f"Each combination of {listing(columns)} is resampled as an independent group, but "
            f"those that share {listing(dict.fromkeys(shared))} are alike, so intervals are too "
            "narrow. Group by one column, and put any other in the model, as in `+ C(year)`."
        )
