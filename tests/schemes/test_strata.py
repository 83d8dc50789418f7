import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.schemes.catalogue import positions


def strata_sizes(values, **arguments):
    boots = rs.bootstraps(pd.DataFrame({"s": values}), 1, "s", seed=1, **arguments)
    return np.bincount(boots.scheme.strata).tolist()


def test_numbers_are_cut_at_their_quantiles():
    values = rs.RStream(1).normal(203)
    boots = rs.bootstraps(pd.DataFrame({"s": values}), 1, "s", breaks=7)
    assert boots.scheme.strata.tolist() == pd.qcut(values, 7, labels=False).tolist()


def test_dates_and_infinite_values_are_binned_by_their_order():
    assert strata_sizes(pd.date_range("2020-01-01", periods=100, tz="UTC")) == [25] * 4
    assert strata_sizes([-np.inf] * 10 + list(range(60)) + [np.inf] * 30) == [25, 25, 50]


def test_few_numbers_and_numbered_categories_are_classes():
    assert strata_sizes([0] * 97 + [1] * 3) == [97, 3]
    assert strata_sizes([7.5] * 30) == [30]
    assert strata_sizes(pd.Categorical(list(range(20)) * 3)) == [3] * 20
    assert strata_sizes(list("0123456789") * 3) == [3] * 10
    assert sorted(strata_sizes([1, "a", 2.5] * 4)) == [4] * 3


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "float32", "int64[pyarrow]", "object"])
def test_any_numeric_dtype_gives_the_same_bins(dtype):
    data = pd.DataFrame({"s": rs.RStream(1).sample(30, 100, replace=True)})
    expected = positions(rs.mc_cv(data, times=1, strata="s", seed=1))
    assert positions(rs.mc_cv(data.astype(dtype), times=1, strata="s", seed=1)) == expected


@pytest.mark.parametrize(
    ("values", "arguments", "message", "sizes"),
    [
        (range(50), {}, "cut into 2 bins, not 4", [25, 25]),
        (range(39), {}, "is not used: a bin needs 20 rows", [39]),
        ([0] * 90 + list(range(1, 11)), {}, "values are tied", [100]),
        (list("abcdefghijkl") * 2, {"pool": 0.1}, "every class is rarer", [24]),
        (list("aaabbbbcd"), {}, "Pooled 2 strata of 's' with fewer than 2 rows", [3, 4, 2]),
        (list("aaabbbbc"), {}, "Pooled 1 stratum", [3, 5]),
    ],
)
def test_weakened_strata_give_one_warning(values, arguments, message, sizes):
    with pytest.warns(rs.ResampleWarning, match=message) as caught:
        assert strata_sizes(values, **arguments) == sizes
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_a_class_that_prop_would_never_train_on_is_pooled():
    data = pd.DataFrame({"s": ["a"] * 50 + ["b"] * 46 + ["c"] * 4})
    with pytest.warns(rs.ResampleWarning, match="fewer than 5 rows"):
        assert len(rs.initial_split(data, 0.2, "s").in_id) == 19


def test_rounding_in_many_small_strata_is_reported():
    data = pd.DataFrame({"s": pd.Categorical(list(range(50)) * 2)})
    with pytest.warns(rs.ResampleWarning, match="asks for 75 rows.*leaves 50"):
        rs.initial_split(data, strata="s")


def test_several_columns_are_crossed(cats):
    cats["heavy"] = cats["Bwt"] > 2.5
    boots = rs.bootstraps(cats, 3, ["Sex", "heavy"], seed=1)
    for split in boots:
        counts = rs.analysis(split).groupby(["Sex", "heavy"]).size()
        assert counts.equals(cats.groupby(["Sex", "heavy"]).size())


@pytest.mark.parametrize("scheme", [rs.bootstraps, rs.vfold_cv, rs.mc_cv])
@pytest.mark.parametrize("dtype", ["object", "string", "category", "string[pyarrow]"])
def test_rows_with_no_stratum_are_left_out_and_positions_stay_the_users(scheme, dtype):
    penguins = rs.datasets.penguins().astype({"sex": dtype})
    with pytest.warns(rs.ResampleWarning, match=r"11 rows .* `strata` \('sex'\)") as caught:
        made = scheme(penguins, strata="sex", seed=1)
    assert len(caught) == 1
    complete = scheme(penguins.dropna(subset="sex"), strata="sex", seed=1)
    for side in (rs.analysis, rs.assessment):
        pd.testing.assert_frame_equal(side(made[1]), side(complete[1]))
    assert made.scheme.rows.tolist() == np.flatnonzero(penguins["sex"].notna()).tolist()
    assert ((made.scheme.strata == -1) == penguins["sex"].isna()).all()


def test_the_apparent_split_leaves_out_the_same_rows():
    with pytest.warns(rs.ResampleWarning):
        boots = rs.bootstraps(rs.datasets.penguins(), 1, "sex", apparent=True)
    assert repr(boots["Apparent"]) == "<Analysis/Assess/Total> <333/333/344>"


def test_numbers_stored_as_text_are_refused():
    data = pd.DataFrame({"price": [f"{1000 + i:,}" for i in range(300)]})
    with pytest.raises(rs.ResampleError, match=r"'price' holds numbers stored as text.*'1,000'"):
        rs.vfold_cv(data, strata="price")


@pytest.mark.parametrize(
    "wrap", [lambda i: [i, "a"], lambda i: {"a": i}, lambda i: np.arange(i + 1)]
)
def test_each_list_is_a_class(wrap):
    assert strata_sizes([wrap(i) for i in [0] * 5 + [1] * 3 + [2] * 4]) == [5, 3, 4]


@pytest.mark.parametrize(("rare", "pool"), [(10, 0.1), (1, None)])
@pytest.mark.parametrize("scheme", [rs.vfold_cv, rs.bootstraps, rs.initial_split])
def test_pooling_down_to_one_stratum_warns_once(scheme, rare, pool):
    data = pd.DataFrame({"c": [1] * rare + [0] * 190})
    with pytest.warns(rs.ResampleWarning, match="leaves one stratum") as caught:
        scheme(data, strata="c", pool=pool, seed=1)
    assert len(caught) == 1


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize("spelling", ["{}", "00{}"])
def test_ids_written_in_digits_are_labels(dtype, spelling):
    stores = pd.Series([spelling.format(100 + i % 30) for i in range(150)], dtype=dtype)
    for split in rs.vfold_cv(pd.DataFrame({"store": stores}), 5, strata="store", seed=1):
        assert sorted(rs.assessment(split)["store"]) == sorted(stores[:30])
