"""The coverage of intervals and sets on new rows whose outcome is known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.columns import check_labels
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import as_frame, find_columns, no_such_column
from resample.core.warning import collecting, warn
from resample.core.wording import counted, listing, show
from resample.engine.model_frame import case_weights_for_model
from resample.outcomes.classes import Classes
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.coverage_tables import IntervalTrials, SetTrials, weighted_mean
from resample.prediction.new_rows import read_new_outcome
from resample.prediction.prediction_sets import class_sets
from resample.prediction.summarise_predictions import prediction_ends
from resample.schemes.parts.timeline import with_levels

# Coverage is plainly less than reported if, even were it this much lower, so few hits would have
_TOLERANCE = 0.05
# less than this chance.
_CHANCE = 0.001


def labelled_predictions(fit: BootFit | BootPredictions, new_data: object) -> BootPredictions:
    """Predict rows that must carry the outcome. Predictions have no models, but their own rows."""
    frame = as_frame(new_data, "new_data")
    if isinstance(fit, BootPredictions):
        if not frame.equals(fit.new.frame):
            raise ResampleValueError(
                "Predictions keep no model, so `new_data` can only be the rows that they are for. "
                "For other rows, pass the result of `fit_boots`."
            )
        if fit.truth is None:
            raise ResampleValueError(
                f"`new_data` has no outcome {show(fit.outcome_name)} that can be read, so its "
                "coverage is unknown. Predict rows that have it."
            )
        return fit
    for label in fit.response.columns.values():
        if label not in frame.columns:
            raise no_such_column(frame, label, "The formula's outcome", "`new_data`")
    preds: BootPredictions = fit._predict_new(frame, interval="prediction", eval_time=None)
    if preds.truth is None and not (isinstance(fit.schema, Classes) and fit.response.name in frame):
        read_new_outcome(fit.design, fit.response, frame)  # to say what is wrong with it
    return preds


def new_trials(
    preds: BootPredictions, widths: Floats, methods: Sequence[str], by: object
) -> IntervalTrials | SetTrials:
    """Put each method's intervals or sets beside the outcomes of the new rows."""
    frame = preds.new.frame
    outcome = preds.schema
    observed = frame[preds.outcome_name] if preds.truth is None else preds.truth.frame.iloc[:, 0]
    is_known = observed.notna().to_numpy()[preds.rows]
    if not is_known.any():
        raise ResampleValueError(
            f"No complete row of `new_data` has the outcome {show(preds.outcome_name)}. Check the "
            "coverage once some are known."
        )
    if not is_known.all():
        warn(f"Left out {counted(int((~is_known).sum()), 'row')} of `new_data` with no outcome.")
    masses = _masses(preds, preds.rows[is_known])
    places = np.flatnonzero(is_known)[masses > 0]  # among the complete rows
    rows = preds.rows[places]
    masses = masses[masses > 0]
    columns = with_levels(frame).reset_index(drop=True)
    if preds.ahead is not None:
        own = pd.DataFrame(preds.ahead.labels())
        columns = columns.join(own[[name for name in own if name not in columns]])
    labels = by_columns(columns, by).take(rows)
    if isinstance(outcome, Classes):
        sets = {
            method: np.array([class_sets(preds, w, method == "by_class")[places] for w in widths])
            for method in methods
        }
        return SetTrials(outcome, _class_codes(outcome, observed.take(rows)), masses, sets, labels)
    ends = {
        method: np.stack(prediction_ends(preds, widths, method)[1:], axis=1).clip(*preds._limits)
        for method in methods
    }
    return IntervalTrials(
        truth=observed.to_numpy(np.float64)[rows],
        pred=preds.forecasts.bagged[places],
        masses=masses,
        ends={method: own[:, :, places] for method, own in ends.items()},
        labels=labels,
    ).undone(preds._inverse, frame, rows)


def by_columns(frame: pd.DataFrame, by: object) -> pd.DataFrame:
    names = [] if by is None else find_columns(frame, by, "by")
    for name in names:
        check_labels(frame[name], "groups")
    return frame[names]


def warn_if_new_rows_differ(
    preds: BootPredictions, trials: IntervalTrials | SetTrials, widths: Floats, method: str
) -> None:
    """Warn if the predicted rows carry outcomes, and plainly fewer are covered than in `trials`."""
    from scipy.special import bdtr

    try:
        with collecting():  # These rows were not asked about, and need not be fit to score.
            new = new_trials(preds, widths, [method], None)
    except ResampleError:
        return
    for w, width in enumerate(widths):
        known, covered = trials.covered(method, w)
        reported = weighted_mean(covered[known], trials.masses[known])
        found = weighted_mean(new.covered(method, w)[1], new.masses)
        size = round(new.masses.sum() ** 2 / (new.masses @ new.masses))
        if bdtr(round(found * size), size, max(reported - _TOLERANCE, 0)) < _CHANCE:
            warn(
                f"This table is from the training data. The {counted(len(new.masses), 'new row')} "
                f"with an outcome fare worse: at a level of {width:g}, {show(method)} covers "
                f"{found:.0%} of them, and not {reported:.0%}. To score them, pass "
                "`new_data=preds.new_data`."
            )
            return


def _masses(preds: BootPredictions, rows: Ints) -> Floats:
    """Give the case weights, if they count in scores and the new rows have them."""
    workflow = preds.workflow
    frame = preds.new.frame
    if workflow.weights is None or not workflow.weighted_scores or workflow.weights not in frame:
        return np.ones(len(rows))
    assert workflow.model is not None
    return case_weights_for_model(workflow.model, frame[workflow.weights], rows)


def _class_codes(outcome: Classes, observed: pd.Series) -> AnyArray:
    known = {label: code for code, label in enumerate(outcome.classes)}
    codes = np.array([known.get(label, -1) for label in observed.tolist()], dtype=np.intp)
    unseen = observed[codes < 0]
    if len(unseen):
        warn(
            f"`new_data` has a class that the model has never seen, {listing(unseen.unique())}, in "
            f"{counted(len(unseen), 'row')}. No set holds it, so they count as misses."
        )
    return codes
