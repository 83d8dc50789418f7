"""Bootstraps, cross-validation and honest intervals for pandas."""

# ruff: noqa: F401, F403
from resample import datasets
from resample.core.errors import ResampleError, ResampleWarning
from resample.core.notes import collect_notes
from resample.core.resample_set import ResampleSet
from resample.core.rstream import RStream
from resample.core.split import Split, analysis, assessment, testing, training, validation
from resample.core.tidy import tidy
from resample.metrics import *
from resample.schemes import *
from resample.models import *
from resample.evaluation import *
from resample.prediction import *
from resample.inference import *
from resample.plots import *
