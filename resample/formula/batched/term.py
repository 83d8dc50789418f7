"""A learned term in a batch of resamples: the interface, and the way that suits any term."""

from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.value import Record, immutable
from resample.core.warning import collecting
from resample.formula.factors.factor import Factor
from resample.formula.program import Names, run
from resample.splits.batch import Batch


class TransformCall(NamedTuple):
    """A transform and its arguments. The first, `x`, has a value for every row."""

    function: Any
    x: Any
    args: list[Any]
    kwargs: Names


class BoundTerm(NamedTuple):
    """A factor that learns, and some rows as it has read them."""

    factor: Factor
    names: Names
    slots: Names
    n: int

    def call(self) -> TransformCall | None:
        """Read the term as one transform of one column, such as `bs(np.log(x), df=4)`, if it is."""
        program = self.factor.program
        if program.opaque or len(program.steps) != 1 or len(self.slots) != 1:
            return None
        (step,) = program.steps
        if not step.is_transform or step.name != program.result:
            return None
        function, args, kwargs = run(step.source, {**self.names, **self.slots})
        return TransformCall(function, args[0], args[1:], kwargs) if args else None

    @property
    def x(self) -> Any:
        """The column of a term that is one `call`."""
        (values,) = self.slots.values()
        return values

    def learn(self, rows: Ints | None) -> Names | None:
        """Learn from these rows, or give None if that fails or warns."""
        with collecting() as caught:
            try:
                state = self.factor.learn(self.names, self.slots, rows)
            except Exception:
                return None
        return None if caught else state

    def apply(self, state: Names | None, rows: Ints | None = None) -> AnyArray | None:
        """Give the values of these rows, or None if that fails, warns or is not finite."""
        if state is None:
            return None
        n = self.n if rows is None else len(rows)
        with collecting() as caught:
            try:
                values: AnyArray = self.factor.apply(self.names, self.slots, state, rows, n)
            except Exception:
                return None
        usable = np.isfinite(values) if self.factor.levels is None else values >= 0
        return values if not caught and usable.all() else None


class LearnedTerm(Record):
    """What each of B resamples has learned for one term. It holds nothing of the size of the data.

    A resample for which something fails or warns is marked as not usable, and its values are finite
    and mean nothing. It is then fitted on its own, where the trouble is reported.
    """

    def state(self, b: int) -> Names:
        """Give what `Factor.learn` gives for resample b."""
        raise NotImplementedError

    def values(self, term: BoundTerm) -> tuple[AnyArray, Bools]:
        """Give (B, width, n) numbers or (B, n) codes for any rows, and which are usable."""
        raise NotImplementedError


class TermLearner:
    """Learns a term for batches of the data's own rows. This one runs its code for each."""

    def __init__(self, term: BoundTerm) -> None:
        self.term = term

    # If a resample's columns are combinations of a few fixed ones, these: (n, d). Else None.
    span: Floats | None = None

    def learn(self, batch: Batch) -> tuple[LearnedTerm, Bools]:
        """Learn from each analysis set, and say which are usable."""
        states = tuple(self.term.learn(batch.in_id(b)) for b in range(len(batch)))
        return ListedStates(states), np.array([state is not None for state in states])

    def values(self, learned: LearnedTerm, batch: Batch) -> tuple[AnyArray, Bools]:
        """Give the values of the data's own rows, as `LearnedTerm.values` lays them out."""
        if not self.term.factor.program.opaque:
            return learned.values(self.term)
        assert isinstance(learned, ListedStates)
        found = [self._side_by_side(state, batch, b) for b, state in enumerate(learned.states)]
        return _stacked(self.term, found)

    def _side_by_side(self, state: Names | None, batch: Batch, b: int) -> AnyArray | None:
        """Run code that may look at other rows on the analysis and assessment sets apart."""
        in_id = batch.in_id(b)
        out_id = batch.out_id(b)
        inside = self.term.apply(state, in_id)
        if inside is None:
            return None
        values = np.zeros((self.term.n, *inside.shape[1:]), inside.dtype)
        values[in_id] = inside
        if len(out_id):
            outside = self.term.apply(state, out_id)
            if outside is None:
                return None
            values[out_id] = outside
        # A row has one place here, so its copies, and a row on both sides, must get one value.
        return values if np.array_equal(values[in_id], inside) else None


@immutable("listed_states")
class ListedStates(LearnedTerm):
    """The state of each resample, or None."""

    states: tuple[Names | None, ...]

    def state(self, b: int) -> Names:
        state = self.states[b]
        assert state is not None
        return state

    def values(self, term: BoundTerm) -> tuple[AnyArray, Bools]:
        return _stacked(term, [term.apply(state) for state in self.states])


def _stacked(term: BoundTerm, found: list[AnyArray | None]) -> tuple[AnyArray, Bools]:
    stacked: AnyArray
    if term.factor.levels is None:
        stacked = np.zeros((len(found), term.factor.width, term.n))
    else:
        stacked = np.zeros((len(found), term.n), dtype=np.intp)
    for b, values in enumerate(found):
        if values is not None:
            stacked[b] = values.T
    return stacked, np.array([values is not None for values in found])
