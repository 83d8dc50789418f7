"""How sure is the estimate? Replicates, intervals, permutation tests and model-based bootstraps."""

from resample.inference import stat
from resample.inference.intervals import int_basic, int_bca, int_normal, int_pctl, int_t
from resample.inference.p_values import p_value
from resample.inference.parametric import parametric_bootstraps
from resample.inference.regression import reg_intervals
from resample.inference.replicates import Replicates
from resample.inference.replicating import replicate
from resample.inference.residual import residual_bootstraps
from resample.inference.statistic import Statistic
from resample.inference.summaries import summarise_replicates, summarize_replicates, vcov
from resample.inference.wild import wild_bootstraps

__all__ = [
    "Replicates",
    "Statistic",
    "int_basic",
    "int_bca",
    "int_normal",
    "int_pctl",
    "int_t",
    "p_value",
    "parametric_bootstraps",
    "reg_intervals",
    "replicate",
    "residual_bootstraps",
    "stat",
    "summarise_replicates",
    "summarize_replicates",
    "vcov",
    "wild_bootstraps",
]
