"""Finding out whether strata have taken away a statistic's own variation.

A stratified bootstrap holds the size of each stratum fixed. If the strata are bins or classes of
the very column that a statistic summarises, most of what would vary from one sample to the next is
held fixed too: on quartiles of a normal column, the interval of its mean is under 40% as wide.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.core.warning import warn
from resample.core.wording import listing
from resample.engine.notes import Log
from resample.inference.replication.spread import standard_deviations
from resample.inference.statistic import Evaluator, TermValues
from resample.splits.sampler import Draw

# The variance between strata, as a share of that within, above which an interval is 10% too short.
_MOST_LOST = 0.23
_MOST_STRATA = 20
_FEWEST_REPLICATES = 20
# How far a stratum's size is moved, to see what that does.
_STEP = 0.5


def warn_of_strata(evaluator: Evaluator, whole: TermValues, values: TermValues) -> None:
    """Warn of the terms that summarise a column of the strata, and depend on their sizes."""
    scheme = evaluator.resamples.scheme
    strata: Any = scheme.settings.get("strata")
    if not strata or scheme.strata is None or not scheme.draws_with_replacement:
        return
    if (
        not 1 < evaluator.units.n_strata <= _MOST_STRATA
        or len(values.estimates) < _FEWEST_REPLICATES
    ):
        return
    own: list[Hashable] = [name for name in strata if evaluator.summarises(name)]
    if not own:
        return
    with np.errstate(all="ignore"):
        lost = _variance_between(evaluator, whole) / standard_deviations(values.estimates) ** 2
    narrowed = np.array(whole.terms, dtype=object)[lost > _MOST_LOST]
    if len(narrowed):
        warn(
            f"The resamples are stratified on {listing(own)}, which the statistic itself "
            f"summarises, so the intervals and standard errors of {listing(narrowed)} are too "
            "narrow: they take the size of each stratum as known. Unless the study fixed those "
            "sizes, resample without `strata`.",
            "own strata",
        )


def _variance_between(evaluator: Evaluator, whole: TermValues) -> Floats:
    """(terms,): the variance that sampling the sizes of the strata would add.

    A stratum's mean influence is found by drawing all of its units once more often than the
    others', which leaves the make-up of every stratum as it is.
    """
    units = evaluator.units
    sizes = np.bincount(units.strata)
    strata = units.strata[units.codes]
    draws = [Draw(units.rows.repeat(2 + (strata == stratum))) for stratum in range(len(sizes))]
    draws.append(Draw(units.rows.repeat(2)))
    found = [
        evaluator.evaluate(evaluator.batch([draw], [place], evaluator.key), Log())
        .under(whole.terms)
        .estimates[0]
        for place, draw in enumerate(draws)
    ]
    shares = (sizes / len(units))[:, None]
    # The stratum's share has moved this far towards 1.
    moved = _STEP * shares / (1 + _STEP * shares)
    influence = (np.array(found[:-1]) - found[-1]) / moved
    influence -= (shares * influence).sum(axis=0)
    variance: Floats = (shares * influence**2).sum(axis=0) / len(units)
    return np.where(variance > 1e-20 * whole.estimates[0] ** 2, variance, 0)
