"""`conf_mat`: the counts of each predicted class against each true one."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.checks import check_memory
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.evaluation.results import TuneResults
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    PredictionSource,
    holds_results,
    tabulate_source,
)
from resample.outcomes.classes import Classes
from resample.outcomes.survival import refuse_survival


@verb
def conf_mat(
    source: PredictionSource,
    truth: Hashable | None = None,
    estimate: Hashable | list[Any] | None = None,
    *,
    weights: Hashable | None = None,
) -> pd.DataFrame:
    """Count how often each class was predicted for each true class.

    Parameters
    ----------
    source : ResampleResults or DataFrame
        Results that kept their predictions, all of which are counted, or a table.
    truth, estimate : column name
        For a table, its observed and its predicted classes.
    weights : column name, optional
        For a table, case weights, which are summed. Results use their own.

    Returns
    -------
    pandas.DataFrame
        A row for each `prediction` and a column for each `truth`, as in yardstick. scikit-learn's
        ``confusion_matrix`` is its transpose.

    See Also
    --------
    threshold_perf : Scores the classes that other thresholds would predict.
    score : Gives the rates that follow from these counts.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> rs.fit_resamples(folds, "Sex ~ Bwt", save_pred=True).pipe(rs.conf_mat)
    truth        F   M
    prediction
    F           30  15
    M           17  82
    """
    if isinstance(source, TuneResults):
        raise ResampleValueError(
            "`conf_mat` counts one model's predictions, and these results have several "
            "candidates. Pass one of `tuned.results`, or fit the chosen workflow."
        )
    if holds_results(source) and isinstance(source, Mapping):
        raise ResampleValueError(
            "`conf_mat` counts one model's predictions, and this dict names several. Pass one, as "
            f"in `conf_mat(models[{next(iter(source))!r}])`."
        )
    columns = ColumnArguments(truth=truth, estimate=estimate, weights=weights)
    return tabulate_source(source, columns, {"`conf_mat`": "class"}, _counts)


def _counts(part: PooledPredictions) -> pd.DataFrame:
    outcome = part.table.outcome
    refuse_survival(outcome, "`conf_mat`", "It counts classes.")
    assert isinstance(outcome, Classes)
    size = len(outcome.classes)
    check_memory(16 * size**2, f"A table of {size:,} classes", "Check that these are classes.")
    cells = outcome.labels(part.table.predictions).astype(np.intp) * size + outcome.values
    weights = part.table.case_weights
    counts = np.bincount(cells, None if (weights == 1).all() else weights, size**2)
    return pd.DataFrame(
        counts.reshape(size, size),
        index=pd.Index(outcome.classes, name="prediction"),
        columns=pd.Index(outcome.classes, name="truth"),
    )
