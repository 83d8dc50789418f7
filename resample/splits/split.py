"""One division of the data, and the verbs that take its sides."""

from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints, all_but, read_only
from resample.core.checks import check_instance
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import HOLDS_COPIES, Snapshot
from resample.core.tidy import long_table
from resample.core.value import Value, immutable, same
from resample.core.verbs import verb
from resample.splits.copy_marks import add_copy_id
from resample.splits.sampler import Draw, Scheme


@immutable("split")
class Split(Value):
    """The data, and the positions of its analysis and assessment rows.

    Splits come from `initial_split`, `make_splits` and the like, or out of a `ResampleSet`.

    Attributes
    ----------
    in_id, out_id : numpy.ndarray
        Read-only, 0-based positions of the analysis and of the assessment rows.
    val_id : numpy.ndarray or None
        Positions of the validation rows, in a three-way split.
    weights : numpy.ndarray or None
        The weight of each analysis row, in a Bayesian bootstrap.
    id : str or None
        The split's id in its set.
    data : pandas.DataFrame
        A copy of the whole data.

    See Also
    --------
    analysis : Its rows for fitting.
    assessment : Its rows for scoring.

    Examples
    --------
    >>> split = rs.initial_split(rs.datasets.cats(), seed=rs.RStream(100))
    >>> split
    <Training/Testing/Total> <108/36/144>
    >>> split.in_id[:4]
    array([101, 111,   3,  54])
    """

    snapshot: Snapshot
    draw: Draw
    scheme: Scheme
    id: str | None = None
    val_id: Ints | None = None

    @cached_property
    def in_id(self) -> Ints:
        return read_only(self.draw.in_id)

    @cached_property
    def out_id(self) -> Ints:
        if self.draw.out_id is not None:
            return read_only(self.draw.out_id)
        return read_only(all_but(self.draw.in_id, len(self.snapshot)))

    @property
    def weights(self) -> Floats | None:
        return None if self.draw.weights is None else read_only(self.draw.weights)

    @property
    def data(self) -> pd.DataFrame:
        return self.snapshot.copy()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Split):
            return NotImplemented
        return same(self._content(), other._content())

    def __hash__(self) -> int:
        return hash((len(self.snapshot), self.in_id.tobytes()))

    def __repr__(self) -> str:
        names, counts = self._sizes()
        return f"<{'/'.join(names)}> <{'/'.join(map(str, counts))}>"

    def _card(self) -> Card:
        names, counts = self._sizes()
        return Card(self.id or "Split", header=names, rows=[counts])

    def _sizes(self) -> tuple[list[str], list[int]]:
        sides = [side for side in (self.in_id, self.val_id, self.out_id) if side is not None]
        return [*self.scheme.sides, "Total"], [*map(len, sides), len(self.snapshot)]

    def _content(self) -> tuple[object, ...]:
        return self.in_id, self.out_id, self.val_id, self.weights, self.draw.rewrite, self.snapshot


def check_split(split: object) -> Split:
    """Accept a `Split`."""
    remedy = "Make one with `initial_split(data)`, or take one from a set with `resamples[0]`."
    return check_instance("split", split, Split, remedy)


@verb
def analysis(split: Split) -> pd.DataFrame:
    """Return the rows of a split that a model is fitted on.

    Parameters
    ----------
    split : Split
        From `initial_split` or its kin, or out of a set, as ``resamples[0]``.

    Returns
    -------
    pandas.DataFrame
        A new frame, with the original labels and dtypes. A bootstrap repeats rows.

    See Also
    --------
    assessment : The other side of the split.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=3, seed=rs.RStream(104))
    >>> rs.analysis(boots[0]).head(2)
       Sex  Bwt   Hwt
    76   M  2.6  10.5
    33   F  2.4  10.2
    """
    split = check_split(split)
    if split.draw.rewrite is not None:
        return split.draw.rewrite.analysis(split.snapshot, split.in_id)
    frame = _side(split, split.in_id)
    if np.bincount(split.in_id, minlength=1).max() > 1:
        frame.attrs[HOLDS_COPIES] = True
    return frame


@verb
def assessment(split: Split) -> pd.DataFrame:
    """Return the rows of a split that a model is scored on.

    Parameters
    ----------
    split : Split
        From `initial_split` or its kin, or out of a set, as ``resamples[0]``.

    Returns
    -------
    pandas.DataFrame
        A new frame, with the original labels and dtypes. For a bootstrap, the out-of-bag rows.

    See Also
    --------
    analysis : The other side of the split.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=3, seed=rs.RStream(104))
    >>> rs.assessment(boots[0]).shape
    (52, 3)
    """
    split = check_split(split)
    return _side(split, split.out_id)


def _side(split: Split, rows: Ints) -> pd.DataFrame:
    frame = split.snapshot.take(rows)
    scheme = split.scheme
    if scheme.copy_id is not None and scheme.groups is not None:
        add_copy_id(frame, scheme.copy_id, scheme.groups, rows)
    return frame


@verb
def training(split: Split) -> pd.DataFrame:
    """Return the training rows of an initial split: `analysis`, under its usual name there.

    Parameters
    ----------
    split : Split
        From `initial_split` or its kin, or out of a set, as ``resamples[0]``.

    Returns
    -------
    pandas.DataFrame

    See Also
    --------
    testing : The other side of the split.
    last_fit : Fits to these rows and scores on the others.

    Examples
    --------
    >>> rs.datasets.cats().pipe(rs.initial_split, seed=1).pipe(rs.training).shape
    (108, 3)
    """
    return analysis(split)


@verb
def testing(split: Split) -> pd.DataFrame:
    """Return the test rows of an initial split: `assessment`, under its usual name there.

    Parameters
    ----------
    split : Split
        From `initial_split` or its kin, or out of a set, as ``resamples[0]``.

    Returns
    -------
    pandas.DataFrame

    See Also
    --------
    training : The other side of the split.

    Examples
    --------
    >>> rs.datasets.cats().pipe(rs.initial_split, seed=1).pipe(rs.testing).shape
    (36, 3)
    """
    return assessment(split)


# Keeps pytest from collecting the function in a user's module that imports it by name.
vars(testing)["__test__"] = False


@verb
def validation(split: Split) -> pd.DataFrame:
    """Return the validation rows of a three-way split.

    Parameters
    ----------
    split : Split
        From `initial_validation_split`, or the split of a `validation_set`.

    Returns
    -------
    pandas.DataFrame

    See Also
    --------
    validation_set : The training and validation rows, as resamples.

    Examples
    --------
    >>> split = rs.initial_validation_split(rs.datasets.cats(), seed=1)
    >>> rs.validation(split).shape
    (29, 3)
    """
    split = check_split(split)
    if split.val_id is not None:
        return split.snapshot.take(split.val_id)
    if split.scheme.sides[-1] == "Validation":
        return assessment(split)
    raise ResampleValueError(
        "This split has no validation rows. Make one that has with `initial_validation_split`, "
        "or take its held-out rows with `testing(split)`."
    )


@long_table.register
def _split_table(x: Split) -> pd.DataFrame:
    sides = {"Analysis": x.in_id, "Validation": x.val_id, "Assessment": x.out_id}
    rows = {name: side for name, side in sides.items() if side is not None}
    table = pd.DataFrame(
        {
            "row": np.concatenate(list(rows.values())),
            "data": np.array(list(rows), dtype=object).repeat([len(r) for r in rows.values()]),
        }
    )
    if x.weights is not None:
        table["weight"] = np.append(x.weights, np.full(len(table) - len(x.weights), np.nan))
    return table
