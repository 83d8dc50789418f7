"""The one fit to the training set, and its one score on the test set."""

import numpy as np

from resample.core.checks import check_flag
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.evaluation.fit_resamples import check_scorable, score_workflows
from resample.evaluation.results import LastFit
from resample.metrics.catalogue import Metrics
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.survival import EvalTime
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedDraws, ListedIds
from resample.splits.split import Split, check_split
from resample.streams.seeds import Key, Seed


@verb
def last_fit(
    split: Split,
    workflow: Workflow | str,
    *,
    metrics: Metrics = None,
    add_validation_set: bool = False,
    eval_time: EvalTime = None,
    seed: Seed = None,
) -> LastFit:
    """Fit the chosen workflow to the training set, and score it on the test set.

    Parameters
    ----------
    split : Split
        From `initial_split` or one of its kin.
    workflow : Workflow or str
        The chosen workflow, as `finalize_workflow` gives it, or a formula.
    metrics, eval_time
        As in `fit_resamples`.
    add_validation_set : bool
        For a three-way split, fit to the training and the validation rows together.
    seed : int, numpy generator or RStream, optional
        Seeds an estimator whose `random_state` is None. By default the split's rows do.

    Returns
    -------
    LastFit
        `collect_metrics` and `collect_predictions` read it, and `.fitted` is ready for `predict`.

    See Also
    --------
    finalize_workflow : Gives a workflow its tuned parameters.
    augment : The test rows beside their predictions.
    int_metrics : Intervals for the test scores.

    Examples
    --------
    >>> split = rs.initial_split(rs.datasets.cats(), seed=1)
    >>> rs.last_fit(split, "Hwt ~ Bwt").pipe(rs.collect_metrics, summarize=False).round(3)
                     id metric  estimate
    0  train/test split   rmse     1.718
    1  train/test split    rsq     0.695
    """
    split = check_split(split)
    in_id = split.in_id
    if check_flag("add_validation_set", add_validation_set):
        if split.val_id is None:
            raise ResampleValueError(
                "`add_validation_set` needs a three-way split, from `initial_validation_split`."
            )
        in_id = np.concatenate([in_id, split.val_id])
    key = Key(in_id.astype("<i8").tobytes()).child("split") if seed is None else Key.of(seed)
    scheme = evolve(split.scheme.as_holdout(), title="Training and test sets", apparent=())
    sampler = ListedDraws((Draw(in_id, split.out_id),))
    ids = ListedIds((("train/test split",),))
    resamples = check_scorable(ResampleSet(split.snapshot, sampler, scheme, ids, key), "`last_fit`")
    (results,) = score_workflows(
        resamples,
        [as_workflow(workflow)],
        metrics=metrics,
        eval_time=eval_time,
        key=key,
        save_pred=True,
        extract=lambda fitted: fitted,
    )
    assert results.extracts is not None
    return LastFit(**results._fields(), fitted=results.extracts.content[0])
