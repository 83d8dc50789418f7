"""What went wrong in which resample: collected as it happens, and reported once for each cause."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import singledispatch
from typing import Any, NamedTuple

import pandas as pd

from resample.core.errors import ResampleError, ResampleTypeError, ResampleValueError
from resample.core.storage import storable_tuple
from resample.core.tracebacks import shorten
from resample.core.verbs import verb
from resample.core.warning import CALL, collecting, is_ignored, warn
from resample.core.wording import counted, kind_of, listing
from resample.splits.batch import WHOLE_DATA
from resample.splits.resample_set import ResampleSet

_MOST_WARNINGS = 6

_IS_CANDIDATE: ContextVar[bool] = ContextVar("is_candidate", default=False)


@storable_tuple("note")
class Note(NamedTuple):
    """An error or a warning of one resample."""

    position: int  # of the resample in its set
    type: str  # "error" if the resample gave no result, else "warning"
    cause: str  # notes with one cause share one warning
    text: str


class Log:
    """The notes of one batch, or of a whole run."""

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self.failed: set[int] = set()
        self.first_error: BaseException | None = None
        self.blames_machine = False  # for a failure that another run may not meet

    def note(self, position: int, cause: str, text: str) -> None:
        """Record something that the user should know of a resample that still counts."""
        self.notes.append(Note(position, "warning", cause, text))

    def fail(self, position: int, error: BaseException) -> None:
        """Record that a resample gave no result."""
        cause = "memory" if isinstance(error, MemoryError) else "failure"
        self.notes.append(Note(position, "error", cause, f"{type(error).__name__}: {error}"))
        self.blames_machine |= isinstance(error, MemoryError | OSError | ImportError)
        self.failed.add(position)
        self.first_error = self.first_error or error

    @contextmanager
    def attempt(self, position: int) -> Iterator[None]:
        """Run one resample's work. Its warnings become notes, and an exception its failure."""
        with collecting() as caught:
            try:
                yield
            except MemoryError as error:
                if not _IS_CANDIDATE.get():
                    raise
                traceback.clear_frames(error.__traceback__)  # They hold what filled the memory.
                self.fail(position, error)
            except Exception as error:
                self.fail(position, error)
        for cause, text in dict.fromkeys(caught):
            self.note(position, cause, text)

    def extend(self, other: "Log", shift: int = 0, label: str = "") -> None:
        """Take over another log's notes. `shift` and `label` keep several runs apart."""

        def moved(position: int) -> int:
            return position if position == WHOLE_DATA else position + shift

        self.notes += [
            note._replace(position=moved(note.position), text=note.text + label)
            for note in other.notes
        ]
        self.failed.update(map(moved, other.failed))
        self.first_error = self.first_error or other.first_error
        self.blames_machine |= other.blames_machine

    def raise_if_failed(self, context: str) -> None:
        """Raise the first error itself, with `context` added to its traceback."""
        if self.first_error is not None:
            self.first_error.add_note(context)
            raise self.first_error

    def report(self, total: int, noun: str = "resample") -> None:
        """Warn once for each cause. If all `total` resamples failed, raise the first error."""
        if total and len(self.failed - {WHOLE_DATA}) >= total:
            many = f"All {counted(total, noun)} failed. This is the first error."
            self.raise_if_failed(many if total > 1 else f"The one {noun} failed.")
        causes: dict[str, list[Note]] = {}
        for note in self.notes:
            causes.setdefault(note.cause, []).append(note)
        groups = [
            notes
            for notes in causes.values()
            if notes[0].type == "error" or not is_ignored(notes[0].text)
        ]
        groups.sort(key=lambda notes: notes[0].type != "error")
        for notes in groups[:_MOST_WARNINGS]:
            warn(_summary(notes, total, noun), notes[0].cause)
        if len(groups) > _MOST_WARNINGS:
            warn(f"There were warnings of {len(groups) - _MOST_WARNINGS:,} more kinds{_pointer()}.")

    def __getstate__(self) -> dict[str, Any]:
        """Leave a worker. A traceback does not pickle, and neither does every exception."""
        import cloudpickle

        error = self.first_error
        if error is not None:
            if error.__traceback__ is not None:
                shorten(error, is_ours=isinstance(error, ResampleError))
            trace = "In a worker:\n" + "".join(traceback.format_exception(error))
            try:
                error = cloudpickle.loads(cloudpickle.dumps(error))
            except Exception:
                error = ResampleValueError(f"{type(error).__name__}: {error}")
            error.add_note(trace)
        return {**vars(self), "first_error": error}


@contextmanager
def as_candidate(name: str) -> Iterator[None]:
    """Fit a candidate of a grid, if it has a name. It may run out of memory, and the rest go on."""
    token = _IS_CANDIDATE.set(bool(name))
    try:
        yield
    except MemoryError as error:
        if name:
            error.add_note(f"This happened in {name}.")
        raise
    finally:
        _IS_CANDIDATE.reset(token)


def _summary(notes: list[Note], total: int, noun: str) -> str:
    first = notes[0]
    count = len({note.position for note in notes} - {WHOLE_DATA})
    if not count or total == 1:
        return "The fit to the whole data failed. " * (first.type == "error") + first.text
    what = "gave a warning"
    if first.type == "error":
        kinds = dict.fromkeys(note.text.partition(":")[0] for note in notes)
        what = "failed and are left out" + f" ({listing(kinds)})" * (len(kinds) > 1)
    return f"{count:,} of {counted(total, noun)} {what}{_pointer()}. The first: {first.text}"


def _pointer() -> str:
    """Point to `collect_notes`, if the running verb's result can be passed to it."""
    call = CALL.get()
    return "" if call is None or call.returns_table else "; `collect_notes` lists them"


@verb
def collect_notes(results: object) -> pd.DataFrame:
    """List the errors and warnings of each resample.

    Parameters
    ----------
    results : object
        From `fit_resamples`, `tune_grid`, `replicate`, `predict_boots` or another long verb.

    Returns
    -------
    pandas.DataFrame
        `id`, (`id2`), `type` and `note`. The type is "error" if the resample gave no result, and
        "warning" if it still counts. The fit to the whole data has the id "Apparent".

    See Also
    --------
    collect_metrics : The scores of the resamples that gave one.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
    >>> folds.pipe(rs.fit_resamples, "Hwt ~ Bwt").pipe(rs.collect_notes)
    Empty DataFrame
    Columns: [id, type, note]
    Index: []
    """
    return notes_of(results)


@singledispatch
def notes_of(results: object) -> pd.DataFrame:
    """Give an object's table of notes. Each long verb registers its result here."""
    raise ResampleTypeError(
        "`results` must come from a verb such as `fit_resamples`, `replicate` or `predict_boots`, "
        f"not be {kind_of(results)}."
    )


def notes_table(resamples: ResampleSet, notes: Iterable[Note]) -> pd.DataFrame:
    """Tabulate notes whose positions are in `resamples`."""
    levels = ["id", "id2"][: len(resamples.all_ids[0])]

    def ids(position: int) -> tuple[str, ...]:
        if position == WHOLE_DATA:
            return ("Apparent",) * len(levels)
        return resamples.all_ids[resamples.numbers[position]]

    ordered = sorted(notes, key=lambda note: note.position)
    rows = [(*ids(note.position), note.type, note.text) for note in ordered]
    return pd.DataFrame(rows, columns=[*levels, "type", "note"], dtype=str)


def notes_footer(count: int) -> str:
    """Point to the notes, at the foot of a result's card."""
    return f"{counted(count, 'note')}: see `collect_notes`" if count else ""
