"""Whatever a release stored opens in every later one, whatever has been renamed since."""

import functools
import gzip
import importlib
import io
import json
import pickle
import pickletools
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import resample as rs
from resample.core import storage
from resample.core.old_paths import PUBLIC_NAMES, TAGS_0_1_0, TAGS_0_2_0
from resample.core.value import Record, immutable
from resample.core.warning import DataHint
from tests.release import every_class, promises, version_0_2
from tests.release.public import public_objects

HERE = Path(__file__).parent
RECORDED = json.loads(gzip.decompress(every_class.RECORDED.read_bytes()))
FIRST = HERE / "format_1.pickle.gz"
PATHS = HERE / "paths_0_2_0.json"  # each public name's module and name in that release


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
    listed = {(f"resample.{path}", name) for path, names in TAGS_0_1_0.items() for name in names}
    assert listed <= held


def at(module, name):
    """Give what a pickle gets when it names this path."""
    return pickle.loads(f"c{module}\n{name}\n.".encode())


def test_every_old_name_leads_to_its_successor():
    for path, names in (*TAGS_0_1_0.items(), *TAGS_0_2_0.items()):
        for name, tag in names.items():
            assert tag == "portable" or at(f"resample.{path}", name) is storage.REGISTRY[tag].cls
    public = list(public_objects().values())
    for path, names in PUBLIC_NAMES.items():
        for name in names.split():
            found = at(f"resample.{path}", name)
            assert found.__name__ == name
            assert found in public


def test_every_public_name_opens_from_its_path_in_0_2_0():
    today = public_objects()
    for name, path in json.loads(PATHS.read_text()).items():
        assert at(*path.split(":")) is today[name], path


def test_old_paths_open_when_files_have_moved(tmp_path):
    """In a copy of the package, a module becomes a package and a whole folder goes."""
    package = shutil.copytree(Path(rs.__file__).parent, tmp_path / "resample")
    (package / "schemes/loo").mkdir()
    (package / "schemes/loo/__init__.py").touch()
    (package / "schemes/loo.py").rename(package / "schemes/loo/loo_cv.py")
    (package / "tuning").rename(package / "search")
    for file in package.rglob("*.py"):
        text = file.read_text("utf-8")
        moved = text.replace("resample.schemes.loo ", "resample.schemes.loo.loo_cv ")
        moved = moved.replace("from resample.tuning", "from resample.search")
        if moved != text:
            file.write_text(moved, "utf-8")
    code = (
        "import json, pickle\n"
        f"for path in json.load(open({str(PATHS)!r})).values():\n"
        "    module, name = path.split(':')\n"
        "    assert pickle.loads(f'c{module}\\n{name}\\n.'.encode()).__name__ == name, path\n"
        "import resample.search\n"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_format_1_opens_with_a_plain_load_in_a_new_process():
    code = f"import gzip, pickle; print(pickle.load(gzip.open({str(FIRST)!r}))[0]['fitted'].n)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "144"


def test_a_new_pickle_names_only_the_loader():
    made = opened(every_class.STORED)
    del made["verbs"]  # Bare functions are pickle's own business.
    assert names_in(pickle.dumps((made, opened(FIRST)))) == {("resample", "_load")}


def private_names_in(value):
    public = {name.removeprefix("resample.") for name in public_objects()} | {"_load", "_testing"}
    paths = {f"{module}.{name}" for module, name in names_in(pickle.dumps(value))}
    return {path for path in paths if path.removeprefix("resample.") not in public}


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_bare_function_or_class_is_stored_under_its_public_path(protocol):
    public = list(public_objects().values())
    assert pickle.loads(pickle.dumps(public, protocol)) == public
    assert not private_names_in([*public, functools.partial(rs.vfold_cv, v=3)])


def test_what_0_2_0_stored_names_no_private_path_when_stored_again():
    assert not private_names_in(opened(version_0_2.STORED))


def test_a_nested_set_names_no_private_path():
    inner = functools.partial(rs.bootstraps, times=2, seed=1)
    assert not private_names_in(rs.nested_cv(rs.datasets.cats(), rs.vfold_cv, inner))


def test_a_function_that_uses_our_module_of_statistics_names_no_private_path():
    stat = rs.stat
    packed = storage.pickle_by_value(lambda rows: stat.mean("x")(rows))
    assert b"inference" not in packed
    assert pickle.loads(packed)(pd.DataFrame({"x": [1, 2, 6]}))["estimate"].item() == 3


def family(cls):
    return {cls}.union(*map(family, cls.__subclasses__()))


def test_errors_and_warnings_are_stored_whole_and_name_no_private_path():
    importlib.import_module("distributed")  # It changes how every exception is pickled.
    for cls in family(rs.ResampleError) | family(rs.ResampleWarning):
        error = cls(DataHint("Row 3 is a total."))
        error.add_note("In Fold1.")
        assert not private_names_in(error), "Give it a tag with `storable_error`."
        again = pickle.loads(pickle.dumps(error))
        assert (type(again), again.args, again.__notes__) == (cls, error.args, ["In Fold1."])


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
