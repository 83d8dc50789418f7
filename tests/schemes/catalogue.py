"""One call of every scheme, as a function of a seed and a frame like those of `frames`."""

from sklearn.model_selection import KFold

import resample as rs


def _halves(data):
    middle = len(data) // 2
    sides = {"analysis": range(middle), "assessment": range(middle, len(data))}
    return rs.make_splits(sides, data)


RANDOM = {
    "initial_split": lambda data, seed: rs.initial_split(data, strata="label", seed=seed),
    "initial_validation_split": lambda data, seed: rs.initial_validation_split(data, seed=seed),
    "validation_set": lambda data, seed: rs.validation_set(
        rs.initial_validation_split(data, seed=seed)
    ),
    "bootstraps": lambda data, seed: rs.bootstraps(data, 3, "label", seed=seed),
    "vfold_cv": lambda data, seed: rs.vfold_cv(data, 3, 2, "label", seed=seed),
    "mc_cv": lambda data, seed: rs.mc_cv(data, times=3, seed=seed),
    "loo_cv": lambda data, seed: rs.loo_cv(data, seed=seed),
    "group_initial_split": lambda data, seed: rs.group_initial_split(data, "group", seed=seed),
    "group_vfold_cv": lambda data, seed: rs.group_vfold_cv(data, "group", 3, seed=seed),
    "group_mc_cv": lambda data, seed: rs.group_mc_cv(data, "group", times=3, seed=seed),
    "group_bootstraps": lambda data, seed: rs.group_bootstraps(data, "group", 3, seed=seed),
    "block_bootstraps": lambda data, seed: rs.block_bootstraps(data, 3, 4, seed=seed),
    "bayesian_bootstraps": lambda data, seed: rs.bayesian_bootstraps(data, 3, seed=seed),
    "permutations": lambda data, seed: rs.permutations(data, ["y", "label"], 3, seed=seed),
    "from_cv": lambda data, seed: rs.from_cv(data, KFold(3, shuffle=True), seed=seed),
    "nested_cv": lambda data, seed: rs.nested_cv(
        data, rs.vfold_cv(data, 2, seed=1), lambda rows: rs.vfold_cv(rows, 2, seed=seed)
    ),
}

SCHEMES = RANDOM | {
    "initial_time_split": lambda data, _: rs.initial_time_split(data, index="time"),
    "rolling_origin": lambda data, _: rs.rolling_origin(data, 8, 3, skip=5),
    "sliding_window": lambda data, _: rs.sliding_window(data, lookback=9, assess_stop=4, step=8),
    "sliding_index": lambda data, _: rs.sliding_index(
        data, "time", lookback="7D", assess_stop=4, step=5
    ),
    "sliding_period": lambda data, _: rs.sliding_period(data, "time", "week"),
    "apparent": lambda data, _: rs.apparent(data),
    "make_splits": lambda data, _: _halves(data),
    "manual_rset": lambda data, _: rs.manual_rset([_halves(data)]),
}


def positions(made):
    splits = [made] if isinstance(made, rs.Split) else made
    return [(split.in_id.tolist(), split.out_id.tolist()) for split in splits]
