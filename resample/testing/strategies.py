"""Hypothesis strategies for awkward frames, and for resamples of them."""

import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_count, check_flag, check_instance, import_extra
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import collecting
from resample.schemes.apparent import apparent
from resample.schemes.bayesian import bayesian_bootstraps
from resample.schemes.blocks import block_bootstraps
from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.initial_validation import initial_validation_split, validation_set
from resample.schemes.loo import loo_cv
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.nested import nested_cv
from resample.schemes.permutation import permutations
from resample.schemes.rolling import rolling_origin
from resample.schemes.sliding import sliding_index, sliding_period, sliding_window
from resample.schemes.vfold import group_vfold_cv, vfold_cv
from resample.splits.resample_set import ResampleSet
from resample.streams.r_stream import RStream
from resample.streams.seeds import Key, Stream

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_LEAST_ROWS = 8
_ODD_NAMES = ("sale price", "a.b", "it's", "größe", "class", 7, "C", "<b>$x^$")
_INDEXES = ("range", "shuffled", "repeated", "text", "dates", "levels")
_SCHEMES: dict[str, Callable[..., Any]] = {
    scheme.__name__: scheme
    for scheme in (
        bootstraps,
        vfold_cv,
        mc_cv,
        loo_cv,
        validation_set,
        group_bootstraps,
        group_vfold_cv,
        group_mc_cv,
        rolling_origin,
        sliding_window,
        sliding_index,
        sliding_period,
        block_bootstraps,
        bayesian_bootstraps,
        permutations,
        apparent,
        nested_cv,
    )
}


def _strategies() -> Any:
    return import_extra("hypothesis.strategies", "testing", "`resample.testing`")


@verb
def frames(
    min_rows: int = 12, max_rows: int = 60, *, missing: bool = False
) -> "SearchStrategy[pd.DataFrame]":
    """Make a Hypothesis strategy for frames with the awkward features of real data.

    The index may be shuffled, repeated, text, dates or several levels. Columns come in NumPy,
    nullable and categorical dtypes, with unused levels. Each frame has these columns, and one
    more with an awkward name:

    - `x`, `y`: numbers, with y near 1 + 2x;
    - `label`: two or three classes, of which the third is rare;
    - `group`: at least four groups of unequal size, whose rows are scattered;
    - `time`: sorted dates with gaps and repeats, at least four distinct, perhaps in a time zone
      whose clocks change.

    Parameters
    ----------
    min_rows, max_rows : int
        At least 8.
    missing : bool
        Whether `x`, `y`, `label` and `group` may lack a few values.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    See Also
    --------
    resample_sets : Sets of resamples of such frames.

    Examples
    --------
    >>> from hypothesis import given
    >>> from resample.testing import check_invariants, frames
    >>> @given(frames())
    ... def test_groups_stay_together(data):
    ...     check_invariants(rs.group_vfold_cv(data, "group", v=3, seed=1), group="group")
    >>> test_groups_stay_together()
    """
    st = _strategies()
    least = check_count("min_rows", min_rows, _LEAST_ROWS)
    dtypes = {
        "x": st.sampled_from(["float64", "float32", "Float64"]),
        "y": st.sampled_from(["float64", "Float64"]),
        "label": st.sampled_from(["object", "string", "category"]),
        "group": st.sampled_from(["Int64", "float64", "string", "category"]),
    }
    strategy: SearchStrategy[pd.DataFrame] = st.builds(
        _frame,
        n=st.integers(least, check_count("max_rows", max_rows, least)),
        seed=st.integers(0, 2**16),
        dtypes=st.fixed_dictionaries(dtypes),
        index=st.sampled_from(_INDEXES),
        odd_name=st.sampled_from(_ODD_NAMES),
        zone=st.sampled_from([None, "UTC", "America/Chicago"]),
        holes=st.booleans() if check_flag("missing", missing) else st.just(False),
    )
    return strategy


def _frame(
    n: int, seed: int, dtypes: dict[str, str], index: str, odd_name: Any, zone: Any, holes: bool
) -> pd.DataFrame:
    stream = Key.of(seed).stream()
    x = stream.uniform(n)
    order = stream.sample(n)
    # Whatever else is drawn, four rows have one group each and three steps move the date on.
    group = (stream.uniform(n) ** 2 * max(4, n // 4)).astype(int)
    group[order[:4]] = range(4)
    label = np.where(stream.uniform(n) < 0.6, "common", "other").astype(object)
    label[order[:2]] = "common", "other"
    label[order[2 : 2 + stream.sample(4, 1)[0]]] = "rare"
    steps = stream.sample(3, n, replace=True)
    steps[1 + stream.sample(n - 1, 3)] = 1
    days = pd.Timestamp("2021-03-07") + pd.to_timedelta(np.cumsum(steps), unit="D")
    frame = pd.DataFrame(
        {
            "x": x,
            "y": 1 + 2 * x + stream.normal(n),
            "label": label,
            "group": pd.array(group, dtype="Int64"),
            "time": days.tz_localize(zone),
            odd_name: pd.array(stream.uniform(n) < 0.5, dtype="boolean"),
        }
    )
    for name in dtypes if holes else ():
        frame[name] = frame[name].mask(np.isin(np.arange(n), order[4:][stream.sample(n - 4, 1)]))
    frame = frame.astype(dtypes)
    if dtypes["label"] == "category":
        frame["label"] = frame["label"].cat.add_categories("unused")
    return frame.set_axis(_labels(index, n, stream))


def _labels(kind: str, n: int, stream: Stream) -> pd.Index:
    shuffled = stream.sample(n)
    labels: dict[str, pd.Index] = {
        "range": pd.RangeIndex(n),
        "shuffled": pd.Index(shuffled),
        "repeated": pd.Index(shuffled % 3),
        "text": pd.Index([f"row {label}" for label in shuffled]),
        "dates": pd.date_range("2020-02-20", periods=n),
        "levels": pd.MultiIndex.from_arrays([shuffled % 2, shuffled // 3]),
    }
    return labels[kind]


@verb
def resample_sets(
    data: "SearchStrategy[pd.DataFrame] | None" = None, *, schemes: Collection[str] | None = None
) -> "SearchStrategy[ResampleSet]":
    """Make a Hypothesis strategy for sets of resamples, from the built-in schemes.

    Use it to test code that takes resamples. Arguments, strata and the kind of seed all vary.

    Parameters
    ----------
    data : SearchStrategy, optional
        Frames with the columns of `frames`, which is the default.
    schemes : collection of str, optional
        The names of the functions to draw from, such as ``["bootstraps", "vfold_cv"]``. By default
        all that make a set from a frame alone, and `validation_set`.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    See Also
    --------
    frames : The data that they are drawn from.
    check_invariants : Checks a set for leaks.

    Examples
    --------
    >>> from hypothesis import given
    >>> from resample.testing import resample_sets
    >>> @given(resample_sets(schemes=["bootstraps"]))
    ... def test_a_bootstrap_is_as_large_as_the_data(boots):
    ...     assert len(rs.analysis(boots[0])) == len(boots.data)
    >>> test_a_bootstrap_is_as_large_as_the_data()
    """
    st = _strategies()
    given = _SCHEMES if schemes is None else [schemes] if isinstance(schemes, str) else schemes
    names = [check_choice("schemes", name, _SCHEMES) for name in sorted(given, key=str)]
    if not names:
        raise ResampleValueError("`schemes` must name at least one scheme. Leave it out for all.")
    source = frames() if data is None else data
    check_instance("data", source, st.SearchStrategy, "Wrap one frame with `st.just(frame)`.")

    def resamples(draw: Any) -> ResampleSet:
        name = draw(st.sampled_from(names))
        frame = draw(source)
        with collecting():
            return _resamples(name, frame, draw, st)

    strategy: SearchStrategy[ResampleSet] = st.composite(resamples)()
    return strategy


def _resamples(name: str, frame: pd.DataFrame, draw: Any, st: Any) -> ResampleSet:
    if name == "nested_cv":
        outer = _resamples(draw(st.sampled_from(["bootstraps", "vfold_cv"])), frame, draw, st)
        # A small bootstrap may by chance hold one distinct row, which cannot be split again.
        import_extra("hypothesis", "testing", name).assume(all(np.ptp(s.in_id) for s in outer))
        inside = draw(st.sampled_from([vfold_cv, bootstraps]))
        return nested_cv(frame, outer, lambda rows: inside(rows, 2, seed=1))
    function = initial_validation_split if name == "validation_set" else _SCHEMES[name]
    taken = inspect.signature(function).parameters
    choices = _arguments(function.__name__, st)
    if name == "permutations":
        del choices["group"]  # The shuffled column varies within the groups of `frames`.
    arguments = {key: draw(choices[key]) for key in taken if key in choices}
    made: Any = function(frame, **arguments)
    result: ResampleSet = validation_set(made) if name == "validation_set" else made
    return result


def _arguments(name: str, st: Any) -> dict[str, Any]:
    """Give strategies for arguments, by name, that suit any of `frames`."""
    seeds = st.integers(0, 2**16)
    three_way = name == "initial_validation_split"
    return {
        "seed": seeds | seeds.map(RStream),
        "times": st.integers(1, 4),
        "apparent": st.booleans(),
        "v": st.integers(2, 3),
        "repeats": st.integers(1, 2),
        "prop": st.just((0.5, 0.3)) if three_way else st.sampled_from([0.75, 0.5, 0.3]),
        "strata": st.sampled_from([None] if "group" in name else [None, "label", "y"]),
        "group": st.just("group"),
        "balance": st.sampled_from(["groups", "observations"]),
        "permute": st.sampled_from(["y", ["x", "label"]]),
        "kind": st.sampled_from(["stationary", "moving", "circular"]),
        "block_length": st.integers(1, 4),
        "initial": st.integers(2, 5),
        "assess": st.integers(1, 3),
        "cumulative": st.booleans(),
        "index": st.just("time"),
        "period": st.just("day"),
        "lookback": st.sampled_from([1, 0, np.inf]),
        "assess_stop": st.just(2),
        "complete": st.booleans() if name == "sliding_window" else st.just(False),
        "step": st.integers(1, 5),
    }
