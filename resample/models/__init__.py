"""Workflows, batched solvers and adapters."""

from resample.models.custom import custom_model
from resample.models.fitted import FittedWorkflow, predict
from resample.models.fitting import fit
from resample.models.generalised import glm, logistic_reg
from resample.models.least_squares import linear_reg
from resample.models.model import Model
from resample.models.workflows import Workflow, workflow

__all__ = [
    "FittedWorkflow",
    "Model",
    "Workflow",
    "custom_model",
    "fit",
    "glm",
    "linear_reg",
    "logistic_reg",
    "predict",
    "workflow",
]
