"""Writes predict_boots.json: the intervals of release 0.1.0, which later ones must still give.

Run it as a script, with that release installed: ``python tests/reference/predict_boots.py``.
"""

import json
from pathlib import Path

import numpy as np  # noqa: F401  (the formulas use it)
from sklearn.linear_model import Ridge

import resample as rs

METHODS = {
    "prediction": ["normal", "empirical", "jackknife+", "adaptive"],
    "confidence": ["percentile", "basic", "simultaneous"],
}


def cases():
    """Give each case's data, workflow, keywords of the fit, new rows and kinds of interval."""
    homes = rs.datasets.sacramento()
    train = homes[::3]
    new = homes[1::200]
    line = "price ~ sqft + type"
    drawn = {"times": 60, "seed": 1}
    return {
        "linear": (train, line, drawn, new, METHODS),
        "R's stream": (train, line, {"times": 60, "seed": rs.RStream(2)}, new, ["prediction"]),
        "spline": (train, "np.log(price) ~ bs(sqft, df=4)", drawn, new, METHODS),
        "weights": (train, rs.workflow(line, weights="beds"), drawn, new, METHODS),
        "scikit-learn": (train, rs.workflow("price ~ sqft + beds", Ridge()), drawn, new, METHODS),
        "groups": (rs.group_bootstraps(train, "zip", 60, seed=3), "price ~ sqft", {}, new, METHODS),
        "classes": (train, "I(price > 2e5) ~ sqft", drawn, new, ["confidence"]),
    }


def tables(preds):
    return {
        method: rs.summarise_predictions(preds, [0.5, 0.9], method).iloc[:, 1:].to_numpy().tolist()
        for method in METHODS[preds.interval]
    }


if __name__ == "__main__":
    assert rs.__version__ == "0.1.0"
    key = {}
    for name, (data, workflow, options, new, intervals) in cases().items():
        key[name] = {}
        for interval in intervals:
            key[name] |= tables(rs.predict_boots(data, workflow, new, interval=interval, **options))
    rounded = json.loads(json.dumps(key), parse_float=lambda text: float(f"{float(text):.12g}"))
    Path(__file__).with_suffix(".json").write_text(
        json.dumps(rounded, separators=(",", ":")) + "\n"
    )
