"""What we put inside a user's estimator opens in later releases, and is stored under a tag."""

import gzip
import pickle
from importlib.metadata import version

import numpy as np
import pytest
from packaging.version import Version
from sklearn.model_selection import KFold, StratifiedKFold

from tests.release import target_encoder
from tests.release.test_storage import names_in

RECORD = pickle.loads(gzip.decompress(target_encoder.STORED.read_bytes()))
OLD_PATH = ("resample.models.adapters.cloning", "_TargetEncoderFolds")
LOADER = ("resample", "_load")


def test_the_folds_of_0_2_0_open_and_split_as_they_did():
    assert names_in(RECORD["folds"]) == {OLD_PATH}
    again = pickle.dumps(pickle.loads(RECORD["folds"]))
    assert names_in(again) == {LOADER}
    y = np.arange(40) % 2
    for stored in (RECORD["folds"], again):
        kinds = zip(pickle.loads(stored), (KFold, StratifiedKFold), RECORD["seeds"], strict=True)
        for folds, splitter, seed in kinds:
            expected = splitter(5, shuffle=True, random_state=seed).split(y, y)
            np.testing.assert_equal(list(folds.split(y, y)), list(expected))


@pytest.mark.skipif(
    any(Version(version(name)) < Version(then) for name, then in RECORD["versions"].items()),
    reason="A library cannot open what a later version of it stored.",
)
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_the_fits_of_0_2_0_open_and_predict_the_same():
    assert names_in(RECORD["fits"]) == {LOADER, OLD_PATH}
    again = pickle.dumps(pickle.loads(RECORD["fits"]))
    assert names_in(again) == {LOADER}
    for fits in (pickle.loads(RECORD["fits"]), pickle.loads(again), target_encoder.fits()):
        for fit, expected in zip(fits, RECORD["predictions"], strict=True):
            np.testing.assert_allclose(target_encoder.predictions(fit), expected, rtol=1e-7)


def test_a_new_fit_names_only_the_loader():
    fits = target_encoder.fits()
    assert names_in(pickle.dumps(fits)) == {LOADER}
    assert names_in(pickle.dumps([fit.model for fit in fits])) <= {LOADER}
