"""What a scheme hands to a `ResampleSet`: a way to draw rows, ids, and facts about itself."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.frames import Snapshot
from resample.core.storage import public_object, storable_tuple
from resample.core.value import Portable, Record, evolve, immutable

# How a scheme draws. Verbs do not test the kind: they ask the properties of `Scheme`.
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


@immutable("listed_splits")
class ListedDraws(Sampler):
    """Draws that cannot be made again, and so are kept."""

    listed: tuple[Draw, ...]

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        return (self.listed[index] for index in indices)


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
    caveat: str | None = None  # a warning for any verb that scores the held-out rows

    @property
    def holds_rows_out(self) -> bool:
        """Whether a split has assessment rows that its analysis set lacks."""
        return self.kind in ("bootstrap", "holdout", "loo", "nested")

    @property
    def holds_out_one_row(self) -> bool:
        """Whether each split holds out a single row, so that scores must be pooled."""
        return self.kind == "loo"

    @property
    def is_bootstrap(self) -> bool:
        """Whether a statistic varies among the resamples as it would among new data sets."""
        return self.kind in ("bootstrap", "bayesian", "model")

    @property
    def draws_with_replacement(self) -> bool:
        """Whether units are drawn with replacement, and the others are out of bag."""
        return self.kind == "bootstrap"

    @property
    def weights_rows(self) -> bool:
        """Whether each resample is all the rows, under random weights."""
        return self.kind == "bayesian"

    @property
    def simulates(self) -> bool:
        """Whether each resample is simulated from a model."""
        return self.kind == "model"

    @property
    def shuffles(self) -> bool:
        """Whether each resample is all the rows, with some columns shuffled."""
        return self.kind == "permutation"

    @property
    def is_apparent(self) -> bool:
        """Whether the whole data is on both sides of every split."""
        return self.kind == "apparent"

    @property
    def is_nested(self) -> bool:
        """Whether each split has inner resamples of its own."""
        return self.kind == "nested"

    @property
    def block_length(self) -> float | None:
        """The (mean) number of consecutive rows that a block bootstrap draws together."""
        length: Any = self.settings.get("block_length")
        return None if length is None else float(length)

    @property
    def unit(self) -> Literal["row", "group", "block"]:
        """What is drawn as one."""
        if self.block_length is not None:
            return "block"
        return "row" if self.groups is None else "group"

    @property
    def copy_id(self) -> Hashable | None:
        """The name of the added column that tells the copies of a group apart, if any."""
        return self.settings.get("copy_id")

    def simulate_again(self, data: pd.DataFrame, times: int, seed: Sequence[int]) -> Any:
        """Make the `ResampleSet` that this simulation gives when it starts from other data."""
        arguments = {
            name: value.content if isinstance(value, Portable) else value
            for name, value in self.settings.items()
        }
        return public_object(self.name)(data, **{**arguments, "times": times, "seed": seed})

    def as_holdout(self) -> "Scheme":
        """Describe the same splits as plain ones, scored on their held-out rows and no others."""
        return evolve(self, kind="holdout") if self.holds_rows_out else self

    @property
    def lag(self) -> int:
        """Count the last analysis rows that also head the assessment set. They are never scored."""
        lag = self.settings.get("lag", 0)
        assert isinstance(lag, int)
        return lag
