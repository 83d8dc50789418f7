"""Sets of classes that hold a new row's own class with a given probability."""

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.checks import check_flag, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import refuse_survival
from resample.prediction.accepted_resamples import require_holdout_errors
from resample.prediction.boot_predictions import BootPredictions, check_predictions
from resample.prediction.ensemble import Ensemble
from resample.prediction.methods.interval_method import RANK_SLACK, fewest_scores
from resample.prediction.model_predictions import HeldOutClasses

# Scores that differ by no more than this are tied, as means of the same probabilities should be.
_TIED = 1e-12


@verb
def prediction_sets(
    preds: BootPredictions, level: float = 0.95, *, by_class: bool = False
) -> pd.DataFrame:
    """Give each new row the set of classes that cannot be ruled out.

    A training row's score is 1 less the probability of its own class, from the models that left it
    out. A new row's set holds each class whose score, from the mean of the models, is at most the
    ⌈(n + 1) · level⌉-th smallest of those (Sadinle, Lei and Wasserman 2019).

    Parameters
    ----------
    preds : BootPredictions
        For two or more classes: from `predict_boots`, or from `predict` with a `BootFit`.
    level : float
        The share of new rows whose set should hold their class.
    by_class : bool
        Whether that share should hold within each class. Otherwise it holds on average, and a rare
        class may be missed most of the time. A class with too few rows for the level, under 19 at
        95%, is put in every set, with a warning.

    Returns
    -------
    pandas.DataFrame
        On the index of `new_data`, a Boolean column for each class, named for it. A set may be
        empty, where no class is likely enough. If some rows are incomplete, the columns have the
        nullable dtype ``"boolean"``, and those rows are missing.

    See Also
    --------
    check_coverage : Gives the coverage and the size of the sets, on the training rows.
    summarise_predictions : Gives intervals for a numeric outcome, or for probabilities.

    Examples
    --------
    >>> fit = rs.fit_boots(rs.datasets.cats(), "Sex ~ Bwt", times=200, seed=1)
    >>> new = pd.DataFrame({"Bwt": [2.0, 2.4, 3.5]})
    >>> rs.prediction_sets(rs.predict(fit, new), 0.9)
    class      F      M
    0       True  False
    1       True   True
    2      False   True
    """
    preds = check_predictions(preds)
    level = check_fraction("level", level)
    by_class = check_flag("by_class", by_class)
    sets = class_sets(preds, level, by_class)
    members = np.zeros((len(preds.new), sets.shape[1]), dtype=bool)
    members[preds.rows] = sets
    outcome = preds.schema
    assert isinstance(outcome, Classes)
    labels = pd.Index(outcome.classes, name="class", tupleize_cols=False)
    table = pd.DataFrame(members, preds.new.frame.index.copy(), labels)
    if len(preds.rows) < len(table):
        table = table.astype("boolean")
        table.iloc[np.delete(np.arange(len(table)), preds.rows)] = pd.NA
    return table


def class_sets(preds: BootPredictions, level: float, by_class: bool) -> Bools:
    """(rows, classes): the sets of the complete new rows."""
    held_out = require_held_out_classes(preds)
    outcome = preds.schema
    assert isinstance(outcome, Classes)
    cutoffs = score_cutoffs(held_out, ranked(held_out), level, by_class)
    _warn_of_rare(held_out, outcome, cutoffs, level, by_class)
    _warn_of_few_groups(held_out, outcome, cutoffs, level, by_class)
    return in_set(outcome.probabilities(Predictions(preds.forecasts.bagged)), cutoffs)


def own_scores(held_out: HeldOutClasses, rows: Ints) -> Floats:
    """Give 1 less the probability of each row's own class."""
    return np.asarray(1 - held_out.probabilities[rows, held_out.codes[rows]])


def ranked(held_out: HeldOutClasses) -> Ints:
    """List the training rows from the least score to the greatest."""
    return np.argsort(own_scores(held_out, np.arange(len(held_out.codes))), kind="stable")


def score_cutoffs(held_out: HeldOutClasses, rows: Ints, level: float, by_class: bool) -> Floats:
    """(classes,): the greatest score that stays in a set, learned from these `ranked` rows."""
    scores = own_scores(held_out, rows)
    masses = held_out.masses[rows]
    classes = range(held_out.probabilities.shape[1])
    if not by_class:
        return np.full(len(classes), _conformal_quantile(scores, masses, level))
    members = (held_out.codes[rows] == code for code in classes)
    return np.array([_conformal_quantile(scores[own], masses[own], level) for own in members])


def in_set(probabilities: Floats, cutoffs: Floats) -> Bools:
    return np.asarray(1 - probabilities <= cutoffs + _TIED)


def _conformal_quantile(ordered: Floats, masses: Floats, level: float) -> float:
    """Give the ⌈(n + 1) · level⌉-th of the sorted scores, or infinity if there are not so many.

    The new row counts as one more, of the weight that a row drawn by weight has on average.
    """
    if not len(ordered):
        return np.inf
    through = np.cumsum(masses / masses.max())
    own = np.average(masses, weights=masses) / masses.max()
    place = np.searchsorted(through, level * (through[-1] + own) / RANK_SLACK)
    return float(ordered[place]) if place < len(ordered) else np.inf


def require_held_out_classes(preds: Ensemble) -> HeldOutClasses:
    """Give the training rows' held-out probabilities, or say why there are none."""
    refuse_survival(preds.schema, "A set of classes", "Use `summarise_predictions` for its band.")
    if not isinstance(preds.schema, Classes):
        raise ResampleValueError(
            f"A set of classes needs an outcome of classes, and {show(preds.workflow.formula)} has "
            "none. Use `summarise_predictions` for intervals; or, if its numbers stand for "
            "classes, fit a classifier such as `logistic_reg()`."
        )
    require_holdout_errors(preds.resamples, "A set of classes", ".")
    if preds.held_out_classes is None:
        raise ResampleValueError(
            "These predictions were stored by version 0.1.0, which kept no probabilities of the "
            "training rows. Run `predict_boots(preds.resamples, preds.workflow, preds.new_data)`."
        )
    return preds.held_out_classes


def _warn_of_few_groups(
    held_out: HeldOutClasses, outcome: Classes, cutoffs: Floats, level: float, by_class: bool
) -> None:
    """Warn of a cutoff that has rows enough, but from too few groups to hold for a new one."""
    groups = held_out.groups
    if groups is None:
        return
    needed = fewest_scores(level)
    few = [
        outcome.classes[code]
        for code in np.flatnonzero(np.isfinite(cutoffs))
        if len(np.unique(groups[held_out.codes == code] if by_class else groups)) < needed
    ]
    if few:
        found = f"Fewer have {listing(few)}" if by_class else f"There are {len(np.unique(groups))}"
        warn(
            f"A `level` of {level:g} needs at least {counted(needed, 'held-out group')}. {found}, "
            "so the sets may cover too few rows of a new group. `check_coverage` shows how many."
        )


def _warn_of_rare(
    held_out: HeldOutClasses, outcome: Classes, cutoffs: Floats, level: float, by_class: bool
) -> None:
    rare = np.flatnonzero(np.isinf(cutoffs))
    if not len(rare):
        return
    needed = fewest_scores(level)
    equal = "" if held_out.weights is None else " of equal weight"
    need = f"A `level` of {level:g} needs at least {counted(needed, 'held-out row')}{equal}"
    if not by_class:
        warn(
            f"{need}, and there are {len(held_out.codes):,}, so every set holds every class. "
            "Lower `level`, or hold more rows out."
        )
        return
    names = listing(outcome.classes[code] for code in rare)
    most = np.bincount(held_out.codes, minlength=len(cutoffs))[rare].max()
    found = f"{names} has {most:,}: it is" if len(rare) == 1 else f"{names} have fewer: they are"
    warn(
        f"{need} of each class, and {found} too rare to rule out, and in every set. Lower `level`, "
        "merge rare classes, or drop `by_class`."
    )
