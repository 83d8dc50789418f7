"""A single fit."""

from resample.core.frames import Data, as_frame
from resample.core.verbs import verb
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.notes import Log
from resample.models.fitted_workflow import FittedWorkflow
from resample.models.workflow import Workflow, as_workflow
from resample.streams.seeds import Key, Seed


@verb
def fit(data: Data, workflow: Workflow | str, *, seed: Seed = None) -> FittedWorkflow:
    """Fit a workflow once, to all of `data`.

    Parameters
    ----------
    data : DataFrame
        Rows with a missing value in a column that the formula uses are left out, with a warning,
        unless the model takes missing values.
    workflow : Workflow or str
        A bare formula means least squares, or logistic regression for two classes.
    seed : int, numpy generator or RStream, optional
        Seeds a scikit-learn estimator whose `random_state` is None.

    Returns
    -------
    FittedWorkflow

    See Also
    --------
    predict : Predict new rows with the result.
    fit_resamples : Learn how well the workflow predicts.
    last_fit : Fit a training set and score its test set.

    Examples
    --------
    >>> rs.fit(rs.datasets.cats(), "Hwt ~ Bwt")
    # Fitted workflow
    # Formula: Hwt ~ Bwt
    # Model: Least squares
    # Rows: 144
    term        estimate
    Intercept  -0.356662
    Bwt          4.03406
    """
    frame = as_frame(data)
    log = Log()
    fitted = BoundWorkflow(as_workflow(workflow), frame).fit_whole(Key.of(seed), log).member(0)
    log.report(0)
    return fitted
