"""The resampling schemes, one family to a file."""

from resample.schemes.bayesian import bayesian_bootstraps
from resample.schemes.blocks import block_bootstraps
from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.initial import group_initial_split, initial_split
from resample.schemes.loo import loo_cv
from resample.schemes.manual import make_splits, manual_rset
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.nested import NestedResampleSet, nested_cv
from resample.schemes.permutation import permutations
from resample.schemes.rolling import initial_time_split, rolling_origin
from resample.schemes.sliding import sliding_index, sliding_period, sliding_window
from resample.schemes.splitters import from_cv
from resample.schemes.three_way import initial_validation_split, validation_set
from resample.schemes.vfold import group_vfold_cv, vfold_cv
from resample.schemes.whole_data import apparent

__all__ = [
    "NestedResampleSet",
    "apparent",
    "bayesian_bootstraps",
    "block_bootstraps",
    "bootstraps",
    "from_cv",
    "group_bootstraps",
    "group_initial_split",
    "group_mc_cv",
    "group_vfold_cv",
    "initial_split",
    "initial_time_split",
    "initial_validation_split",
    "loo_cv",
    "make_splits",
    "manual_rset",
    "mc_cv",
    "nested_cv",
    "permutations",
    "rolling_origin",
    "sliding_index",
    "sliding_period",
    "sliding_window",
    "validation_set",
    "vfold_cv",
]
