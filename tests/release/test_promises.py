"""A program or a pickle from one release keeps working in the next."""

import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import quietly
from tests.release import promises, version_0_2
from tests.release.public import public_objects, signature

PROMISED = json.loads(promises.RECORD.read_text())
SECOND = json.loads(version_0_2.PROMISED.read_text())
RELEASES = {"0.1.0": PROMISED, "0.2.0": SECOND}
HERE = Path(__file__).parent


def parameters(signature):
    """Read a recorded signature back. A class that is not made by hand has none."""
    return inspect.signature(eval(f"lambda {signature[1:-1]}: 0")).parameters


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, record in RELEASES.items() for name in record["signatures"]],
)
def test_every_promised_call_still_means_the_same(release, name):
    promised = RELEASES[release]["signatures"][name]
    today = public_objects()[name]
    if promised == "class":
        assert not inspect.isfunction(today)
        return
    before = parameters(promised)
    now = parameters(signature(today))
    for place, old in enumerate(before.values()):
        assert old.default in (old.empty, now[old.name].default)
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(now)[place] == old.name
            assert now[old.name].kind is old.kind
    assert all(new.default is not new.empty for new in now.values() if new.name not in before)


def test_the_promised_columns_are_still_there_in_their_order():
    for name, columns in promises.columns().items():
        promised = PROMISED["columns"][name].split()
        assert columns.split()[: len(promised)] == promised, name


def test_a_seed_still_draws_the_promised_rows():
    assert promises.rows() == PROMISED["rows"]
    assert version_0_2.rows() == SECOND["rows"]


def test_the_columns_that_0_2_0_added_are_still_there_in_their_order():
    with quietly():
        found = version_0_2.columns(version_0_2.tables(version_0_2.objects()))
    for name, promised in SECOND["columns"].items():
        assert found[name].startswith(promised), name


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy', 'statsmodels', 'sklearn', 'matplotlib', 'joblib', 'tqdm', 'hypothesis'}"
    code = f"import resample, sys; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_results_with_the_users_own_code_load_in_a_new_process(tmp_path):
    def bend(values):
        return np.log(values) ** 2

    cats, boots = promises.CATS, rs.bootstraps(promises.CATS, 80, seed=1)
    formula, tree = "Hwt ~ bs(bend(Bwt), df=4) + C(Sex, Sum)", DecisionTreeRegressor(max_depth=2)
    worst = rs.metric(lambda y, p: abs(y - p).max(), name="worst", direction="minimize")
    mean = rs.custom_model(lambda data: data.Hwt.mean(), lambda fitted, new: fitted)
    models = [None, tree, mean, rs.glm("gamma")]
    made = (
        [rs.fit(cats, rs.workflow(formula, model), seed=1) for model in models],
        rs.fit_resamples(boots, formula, metrics=worst),
        rs.replicate(boots, lambda data: bend(data.Hwt).mean()),
    )
    read = (
        "[*(rs.predict(fitted, rs.datasets.cats()) for fitted in made[0]),"
        " rs.collect_metrics(made[1], pooled=True), rs.int_bca(made[2], 0.5)]"
    )
    (tmp_path / "in").write_bytes(pickle.dumps(made))
    code = (
        "import pickle, resample as rs; made = pickle.load(open('in', 'rb'));"
        f"pickle.dump({read}, open('out', 'wb'))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    for theirs, ours in zip(pickle.loads((tmp_path / "out").read_bytes()), eval(read), strict=True):
        pd.testing.assert_frame_equal(theirs, ours)
