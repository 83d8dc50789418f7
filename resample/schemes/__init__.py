"""The resampling schemes, one family to a file."""

from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.initial import group_initial_split, initial_split
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.vfold import group_vfold_cv, vfold_cv
from resample.schemes.whole_data import apparent

__all__ = [
    "apparent",
    "bootstraps",
    "group_bootstraps",
    "group_initial_split",
    "group_mc_cv",
    "group_vfold_cv",
    "initial_split",
    "mc_cv",
    "vfold_cv",
]
