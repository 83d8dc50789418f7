"""How often `compare_models` claims a difference, when there is none and when there is one.

The outcome is slope · x + z + noise, and the models are `y ~ x` and `y ~ z`. At a slope of 1 they
are equally good. Run it with `python -m benchmarks.comparison_errors`.
"""

import numpy as np
import pandas as pd

import resample as rs

RUNS, ROWS = 1000, 150
SCHEMES = {
    "10 folds": lambda data, seed: rs.vfold_cv(data, seed=seed),
    "10 folds, 10 repeats": lambda data, seed: rs.vfold_cv(data, repeats=10, seed=seed),
    "25 bootstraps": lambda data, seed: rs.bootstraps(data, 25, seed=seed),
    "500 bootstraps": lambda data, seed: rs.bootstraps(data, 500, seed=seed),
}
CASES = {
    "Equal, RMSE": (1, "rmse"),
    "Equal, AUC": (1, "roc_auc"),
    "RMSE 1.41 against 1.80": (1.5, "rmse"),
}


def claims_a_difference(scheme, slope, metric, seed):
    x, z, noise = np.random.default_rng([1, seed]).normal(size=(3, ROWS))
    y = slope * x + z + noise
    data = pd.DataFrame({"x": x, "z": z, "y": y if metric == "rmse" else y > 0})
    models = {"z": "y ~ z", "x": "y ~ x"}
    table = rs.compare_models(scheme(data, seed), models, metrics=metric, progress=False)
    return table["verdict"][0] != "inconclusive"


def main():
    print(f"| Resamples | {' | '.join(CASES)} |\n|{' --- |' * (len(CASES) + 1)}")
    for name, scheme in SCHEMES.items():
        cells = []
        for case in CASES.values():
            share = np.mean([claims_a_difference(scheme, *case, seed) for seed in range(RUNS)])
            cells.append(f"{share:.1%} ± {100 * np.sqrt(share * (1 - share) / RUNS):.1f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
