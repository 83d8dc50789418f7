"""A program or a pickle from one release keeps working in the next."""

import gzip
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
from resample.core.value import FORMAT
from tests.frames import quietly
from tests.release import promises

PROMISED = json.loads(promises.RECORD.read_text())
HERE = Path(__file__).parent


@pytest.mark.parametrize("part", ["signatures", "columns", "rows"])
def test_what_was_promised_still_holds(part):
    assert getattr(promises, part)() == PROMISED[part]


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy', 'statsmodels', 'sklearn', 'matplotlib', 'joblib', 'tqdm', 'hypothesis'}"
    code = f"import resample, sys; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_objects_stored_in_every_format_open_whole(version):
    """`format_N.pickle.gz` holds `(objects(), seeded_sets())`, from the oldest dependencies."""
    made, sets = pickle.loads(gzip.decompress((HERE / f"format_{version}.pickle.gz").read_bytes()))
    for name, each in sets.items():
        assert promises.fingerprint(each) == PROMISED["rows"][name]
    with quietly():
        stored, fresh = promises.tables(made), promises.tables(promises.objects())
    for name, table in stored.items():
        pd.testing.assert_frame_equal(table, fresh[name], check_dtype=False, atol=1e-9, obj=name)


def test_a_later_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("resample.core.value.FORMAT", FORMAT + 1)
        stored = pickle.dumps(rs.linear_reg())
    with pytest.raises(rs.ResampleError, match=f"format {FORMAT + 1}.*Upgrade"):
        pickle.loads(stored)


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
