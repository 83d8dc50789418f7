"""What a scheme hands to a `ResampleSet`: a way to draw rows, ids, and facts about itself."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import attrs
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.frames import Snapshot
from resample.core.storage import storable_tuple
from resample.core.value import Record, immutable

# Verbs decide by the kind whether they are valid for a scheme.
Kind = Literal[
    "bootstrap",  # rows, groups or blocks drawn with replacement
    "bayesian",  # all rows, under random weights
    "model",  # all rows, with a simulated outcome
    "permutation",  # all rows, with some columns shuffled
    "holdout",  # separate analysis and assessment rows: folds, windows, validation sets
    "loo",  # one assessment row each, so scores must be pooled
    "apparent",  # the whole data on both sides
    "nested",  # outer splits, each with a set of its own
]


class Rewrite(Record):
    """How a split changes values, for schemes that do more than pick rows."""

    def analysis(self, snapshot: Snapshot, in_id: Ints) -> pd.DataFrame:
        """Build the analysis set, as a frame that the user may change."""
        raise NotImplementedError

    def simulated(self) -> AnyArray | None:
        """Give a simulated outcome for each analysis row, on the formula's scale, if it has one."""
        return None


@storable_tuple("draw")
class Draw(NamedTuple):
    """The rows of one resample."""

    in_id: Ints
    out_id: Ints | None = None  # None: every row that is not in `in_id`
    weights: Floats | None = None  # one for each entry of `in_id`
    rewrite: Rewrite | None = None


class Sampler(Record):
    """A way to draw any of a scheme's resamples on demand."""

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        """Draw the resamples with these numbers, lazily and in this order."""
        raise NotImplementedError


class Ids(Record):
    """The ids of a scheme's resamples, made when asked for."""

    def __len__(self) -> int:
        raise NotImplementedError

    def __getitem__(self, index: int) -> tuple[str, ...]:
        """Give the `id` of a resample, and its `id2` if the scheme has one."""
        raise NotImplementedError


@immutable("numbered_ids")
class NumberedIds(Ids):
    """rsample's ids: ``Fold01``, ``Fold02``, and so on, within ``Repeat1``, ``Repeat2``."""

    prefix: str
    count: int
    repeats: int = 1
    apparent: bool = False  # whether ``Apparent`` comes last
    padded: bool = True

    def __len__(self) -> int:
        return self.count * self.repeats + self.apparent

    def __getitem__(self, index: int) -> tuple[str, ...]:
        repeat, within = divmod(index, self.count)
        if repeat == self.repeats:
            return ("Apparent",)
        name = f"{self.prefix}{within + 1:0{len(str(self.count)) if self.padded else 1}}"
        if self.repeats == 1:
            return (name,)
        return f"Repeat{repeat + 1:0{len(str(self.repeats))}}", name


@immutable("listed_ids")
class ListedIds(Ids):
    """Ids that are given one by one."""

    ids: tuple[tuple[str, ...], ...]

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> tuple[str, ...]:
        return self.ids[index]


@immutable("scheme")
class Scheme(Record):
    """What verbs need to know about how a set was drawn. Arrays have one entry for each row."""

    name: str  # the function that made it
    title: str  # rsample's heading
    kind: Kind
    sides: tuple[str, ...] = ("Analysis", "Assess")
    strata: Ints | None = None  # codes from 0; -1 for a row that is left out
    groups: Ints | None = None  # likewise
    time: Ints | None = None  # ranks, where no analysis row may come after an assessment row
    rows: Ints | None = None  # the positions that take part, where some are left out
    apparent: tuple[int, ...] = ()  # the numbers of the splits that hold the whole data twice
    settings: dict[str, object] = attrs.field(factory=dict)  # such as `v` or `block_length`

    @property
    def lag(self) -> int:
        """Count the last analysis rows that also head the assessment set. They are never scored."""
        lag = self.settings.get("lag", 0)
        assert isinstance(lag, int)
        return lag
