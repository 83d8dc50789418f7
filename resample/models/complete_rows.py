"""The rows that a workflow can learn from, for verbs that draw their own resamples."""

import pandas as pd

from resample.core.frames import as_frame
from resample.models.learner import Learner
from resample.models.workflows import Workflow


def complete_rows(data: object, workflow: Workflow) -> pd.DataFrame:
    """Leave out the incomplete rows, with one warning, so that no resample draws them."""
    frame = as_frame(data)
    rows = Learner(workflow, frame).rows
    return frame if len(rows) == len(frame) else frame.take(rows)
