"""Whatever a release stored opens in every later one, whatever has been renamed since."""

import gzip
import importlib
import io
import json
import pickle
import pickletools
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import resample as rs
from resample.core import storage
from resample.core.format_1 import OLD_NAMES
from resample.core.value import Record, immutable
from tests.release import every_class, promises, version_0_2

HERE = Path(__file__).parent
RECORDED = json.loads(gzip.decompress(every_class.RECORDED.read_bytes()))
FIRST = HERE / "format_1.pickle.gz"


@pytest.fixture(autouse=True)
def _other_libraries_may_warn_of_their_older_pickles():
    with warnings.catch_warnings(action="ignore"):
        yield


def opened(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def assert_as_recorded(found, recorded):
    found = every_class.as_lists(found)
    for name, columns in recorded.items():
        table = pd.DataFrame(found[name])[list(columns)]
        atol = 2e-4 if name.startswith("refit") else 1e-9  # Those are recorded to four places.
        pd.testing.assert_frame_equal(table, pd.DataFrame(columns), rtol=1e-7, atol=atol, obj=name)


def names_in(stored):
    """List the names of ours that a pickle imports, also within the user's packed objects."""
    names = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            if module.partition(".")[0] == "resample":
                names.add((module, name))
            return super().find_class(module, name)

    Watcher(io.BytesIO(stored)).load()
    for _, value, _ in pickletools.genops(stored):
        if isinstance(value, bytes) and value.startswith(b"\x80\x04") and value.endswith(b"."):
            names |= names_in(value)
    return names


@pytest.mark.parametrize("stored_again", [False, True])
def test_the_first_fixture_gives_its_recorded_tables(stored_again):
    made, sets = pickle.loads(pickle.dumps(opened(FIRST))) if stored_again else opened(FIRST)
    rows = json.loads(promises.RECORD.read_text())["rows"]
    assert {name: promises.fingerprint(each) for name, each in sets.items()}.items() <= rows.items()
    assert_as_recorded(promises.tables(made), RECORDED["first"])


@pytest.mark.parametrize("stored_again", [False, True])
def test_the_fixture_of_every_class_gives_its_recorded_tables(stored_again):
    made = opened(every_class.STORED)
    made = pickle.loads(pickle.dumps(made)) if stored_again else made
    assert_as_recorded(every_class.tables(made), RECORDED["every class"])


def test_the_fixture_of_format_2_gives_its_recorded_tables():
    stored = opened(version_0_2.STORED)
    recorded = json.loads(gzip.decompress(version_0_2.RECORDED.read_bytes()))
    assert_as_recorded(version_0_2.tables(stored["new"]), recorded)
    rows = json.loads(version_0_2.PROMISED.read_text())["rows"]
    assert {name: promises.fingerprint(each) for name, each in stored["sets"].items()} == rows


@pytest.mark.slow
def test_the_fixture_of_format_2_holds_the_objects_of_0_1_0_too():
    stored = opened(version_0_2.STORED)
    assert_as_recorded(promises.tables(stored["first"][0]), RECORDED["first"])
    assert_as_recorded(every_class.tables(stored["every class"]), RECORDED["every class"])


def test_the_fixtures_hold_every_class_in_the_table_of_old_names():
    held = set()
    for path in (FIRST, every_class.STORED):
        held |= names_in(gzip.decompress(path.read_bytes()))
    listed = {
        (f"resample.{module}", name)
        for module, names in OLD_NAMES.items()
        for name, target in names.items()
        if not target.startswith("rs.")
    }
    assert listed <= held


def test_every_old_name_leads_to_its_successor():
    for module, names in OLD_NAMES.items():
        for name, target in names.items():
            found = getattr(importlib.import_module(f"resample.{module}"), name)
            if target.startswith("rs."):
                assert found.__name__ in (name, "resample.testing")
            elif target != "portable":
                assert found is storage.REGISTRY[target].cls


def test_format_1_opens_with_a_plain_load_in_a_new_process():
    code = f"import gzip, pickle; print(pickle.load(gzip.open({str(FIRST)!r}))[0]['fitted'].n)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "144"


def test_a_new_pickle_names_only_the_loader():
    made = opened(every_class.STORED)
    del made["verbs"]  # Bare functions are pickle's own business.
    assert names_in(pickle.dumps((made, opened(FIRST)))) == {("resample", "_load")}


def test_a_class_that_has_moved_and_changed_still_loads(monkeypatch):
    monkeypatch.setattr(storage, "REGISTRY", {})

    @immutable("example")
    class Before(Record):
        size: int

    stored = pickle.dumps(Before(3))
    storage.REGISTRY.clear()

    @immutable("example", version=2)
    class After(Record):
        __module__ = "resample.elsewhere"
        count: int

        @classmethod
        def _from_stored(cls, version, fields):
            return cls(fields["size" if version == 1 else "count"])

    assert pickle.loads(stored) == pickle.loads(pickle.dumps(After(3))) == After(3)


@pytest.mark.parametrize(
    "arguments",
    [("least_squares", 99, {}), ("unheard_of", 1, {}), ("least_squares", 1, {"unheard_of": 1})],
)
def test_what_a_later_release_stored_is_refused_with_the_remedy(arguments):
    with pytest.raises(rs.ResampleError, match=r"later release.*Upgrade"):
        rs._load(*arguments)
