"""Fits with a `TargetEncoder`, whose seeded folds version 0.2.0 pickled by their path.

`python -m tests.release.target_encoder` stored them with that version, and refuses to replace
them. It needs a scikit-learn whose `TargetEncoder` takes its seed through `cv`, such as 1.9.
Older libraries cannot open such a fit, so the folds are also stored alone.
"""

import gzip
import pickle
from importlib.metadata import version
from pathlib import Path

from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder

import resample as rs

STORED = Path(__file__).parent / "target_encoder.pickle.gz"
PENGUINS = rs.datasets.penguins().dropna().iloc[::4]
MODELS = {
    "body_mass_g ~ species + island": make_pipeline(
        TargetEncoder(target_type="continuous"), LinearRegression()
    ),
    "sex ~ species + island": make_pipeline(TargetEncoder(), LogisticRegression()),
}


def fits():
    return [rs.fit(PENGUINS, rs.workflow(*each), seed=1) for each in MODELS.items()]


def predictions(fit):
    return rs.predict(fit, PENGUINS).select_dtypes("number").to_numpy().tolist()


if __name__ == "__main__":
    assert rs.__version__ == "0.2.0"
    made = fits()
    record = {
        "versions": {name: version(name) for name in ("numpy", "pandas", "scikit-learn")},
        "fits": pickle.dumps(made, protocol=4),
        "folds": pickle.dumps([fit.model[0].cv for fit in made], protocol=4),
        "seeds": [fit.model[0].cv.random_state for fit in made],
        "predictions": [predictions(fit) for fit in made],
    }
    with STORED.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(record, protocol=4), mtime=0))
