"""The rows that rsample 1.1.1 draws."""

import pandas as pd
import pytest

import resample as rs
from resample.splits.resample_set import id_columns
from resample.testing import check_invariants
from tests.keys import key

MORE = key("more_splits")
OTHER = key("other_splits")
# The awkward frame has such labels on purpose, to show the order of the strata.
pytestmark = pytest.mark.filterwarnings("ignore:.*differ only by case")


def frame(name):
    if name.endswith(".csv"):
        return getattr(rs.datasets, name.removesuffix(".csv"))()
    data = pd.DataFrame(MORE["frames"][name])
    return data.assign(date=pd.to_datetime(data["date"])) if "date" in data else data


def assert_matches(made, expected):
    splits = [made] if isinstance(made, rs.Split) else made
    assert [split.in_id.tolist() for split in splits] == expected["in_id"]
    assert [split.out_id.tolist() for split in splits] == expected["out_id"]
    if "id" in expected:
        assert id_columns(made) == {
            name: expected[name] for name in ("id", "id2") if name in expected
        }


@pytest.mark.filterwarnings("ignore:.*leaves one stratum")
@pytest.mark.parametrize(
    "case", key("splits") + MORE["cases"] + OTHER["cases"], ids=lambda case: case["fn"]
)
def test_rows_and_ids(case):
    seed = {} if case["seed"] is None else {"seed": rs.RStream(case["seed"])}
    assert_matches(getattr(rs, case["fn"])(frame(case["data"]), **case["args"] or {}, **seed), case)
    if case.get("next"):
        assert seed["seed"].uniform(1)[0] == pytest.approx(case["next"], abs=1e-12)


def test_one_stream_follows_nested_resampling():
    stream = rs.RStream(MORE["nested"]["seed"])
    nested = rs.nested_cv(
        frame("small"),
        lambda rows: rs.vfold_cv(rows, v=2, seed=stream),
        lambda rows: rs.bootstraps(rows, times=2, seed=stream),
    )
    assert_matches(nested, MORE["nested"]["outer"])
    for inner, expected in zip(nested.inner_resamples, MORE["nested"]["inner"], strict=True):
        assert_matches(inner, expected)


@pytest.mark.parametrize("case", OTHER["three_way"], ids=lambda case: str(case["args"]))
def test_three_way_splits(case):
    scheme = getattr(rs, case["fn"])
    split = scheme(frame(case["data"]), **case["args"], seed=rs.RStream(case["seed"]))
    assert split.in_id.tolist() == case["in_id"]
    assert split.val_id.tolist() == case["val_id"]
    check_invariants(split)


def test_the_validation_size_is_rounded_as_in_r_only_for_an_r_stream():
    data = pd.DataFrame({"x": range(1000)})
    assert len(rs.initial_validation_split(data, (0.7, 0.15), seed=rs.RStream(1)).val_id) == 149
    assert len(rs.initial_validation_time_split(data, (0.7, 0.15)).val_id) == 149
    assert len(rs.initial_validation_split(data, (0.7, 0.15), seed=1).val_id) == 150


@pytest.mark.parametrize("case", OTHER["boot"], ids=lambda case: str(case["strata"]))
def test_the_rows_of_the_package_boot(case):
    stream = rs.RStream(case["seed"])
    boots = rs.bootstraps(frame("awkward"), 3, case["strata"], like="boot", seed=stream)
    assert [split.in_id.tolist() for split in boots] == case["in_id"]
    assert stream.uniform(1)[0] == pytest.approx(case["next"], abs=1e-12)


def test_a_categorical_has_the_strata_of_its_text():
    (case,) = (case for case in MORE["cases"] if (case["args"] or {}).get("strata") == "text")
    data = frame("awkward")
    data["text"] = pd.Categorical(data["text"], ["unused", *sorted(set(data["text"]))[::-1]])
    assert_matches(rs.initial_split(data, strata="text", seed=rs.RStream(case["seed"])), case)
