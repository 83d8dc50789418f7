"""Finding the copies of a row in data that is itself a bootstrap sample.

A model that is scored on a copy of one of its training rows looks better than it is. So a scheme
keeps all copies of a row on one side of each split, or warns that it cannot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.frames import HOLDS_COPIES
from resample.core.value import evolve, immutable
from resample.core.warning import warn
from resample.core.wording import counted
from resample.schemes.parts.codes import crossed, value_codes
from resample.splits.copy_marks import COPY_ID, recorded_origins
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, Sampler

# Fewer repeats than this, in a frame that bears no mark, may well be chance.
_LEAST_UNMARKED_REPEATS = 5
_FEWER_HELD_OUT = (
    "These are bootstraps of a bootstrap sample. Copies of drawn rows are not held out, so the "
    "assessment sets are about half the usual size, and the weights of the .632 estimates do not "
    "fit them. `vfold_cv` or `nested_cv` keeps copies together and scores every row."
)


class Copies(NamedTuple):
    """What is known of a frame's copies."""

    originals: Ints | None = None  # for each row, the number of its original
    caveat: str | None = None  # a warning, if there seem to be copies that cannot be traced


def find_copies(frame: pd.DataFrame) -> Copies:
    """Trace the copies in a frame that `analysis` marked, and look for signs of any others."""
    if not frame.attrs.get(HOLDS_COPIES):
        return _unmarked_copies(frame)
    origins = recorded_origins(frame)
    columns = [
        value_codes(column) + 1
        for name, column in frame.items()
        if COPY_ID not in frame.attrs or name != frame.attrs[COPY_ID]
    ]
    if origins is not None:
        labels = pd.factorize(origins)[0]
        # Copies that differ show that the rows were labelled anew since the record was made.
        if _repeats(_same_label_and_values(labels, columns)) == _repeats(labels) > 0:
            return Copies(labels)
    if not frame.index.is_unique:
        codes = _same_label_and_values(_label_codes(frame), columns)
        return Copies(codes if _repeats(codes) else None)
    repeats = _repeats(crossed([np.zeros(len(frame), dtype=np.intp), *columns]))
    # Other labels than a range may be the original ones, left unique by dropping the copies. Or
    # the index was reset before a sort or a filter, and about 37% of the rows still repeat.
    is_like_a_bootstrap = repeats >= _LEAST_UNMARKED_REPEATS and 0.2 < repeats / len(frame) < 0.55
    if not repeats or not (isinstance(frame.index, pd.RangeIndex) or is_like_a_bootstrap):
        return Copies()
    return Copies(
        caveat=f"`data` comes from a bootstrap and has {counted(repeats, 'repeated row')}, but its "
        "index was reset, so copies of a row may fall on both sides of a split. Keep the "
        'labels that `analysis` gave, or use `replicate(index="fresh")` or `nested_cv`.'
    )


def originals(frame: pd.DataFrame) -> Ints | None:
    """Give each row the number of its original, or None. Warn of copies that cannot be traced."""
    copies = find_copies(frame)
    if copies.caveat is not None:
        warn(copies.caveat)
    return copies.originals


def _same_label_and_values(labels: Ints, columns: list[Ints]) -> Ints:
    """Number the rows that agree in label and values.

    A column in which no two rows of one label agree was made after the draw, as a row number or
    random noise is, and does not count.
    """
    shared = [column for column in columns if _repeats(crossed([labels, column]))]
    return crossed([labels, *(shared or columns)])


def _unmarked_copies(frame: pd.DataFrame) -> Copies:
    """Recognise what ``data.sample(frac=1, replace=True)`` gives: one row to a repeated label."""
    if frame.index.is_unique:
        return Copies()
    labels = _label_codes(frame)
    repeats = _repeats(labels)
    is_stacked = np.ptp(np.bincount(labels)) == 0  # every row as often: no one's random draw
    if repeats < _LEAST_UNMARKED_REPEATS or is_stacked:
        return Copies()
    columns = []
    for _, column in frame.items():
        columns.append(value_codes(column) + 1)
        if _repeats(crossed([labels, columns[-1]])) < repeats:
            return Copies()
    # Where rows of different labels are often alike too, equal rows are no sign of copying.
    if len(frame) - _repeats(crossed(columns)) < 0.9 * (len(frame) - repeats):
        return Copies()
    return Copies(
        caveat=f"`data` holds {counted(repeats, 'copy', 'copies')} of other rows, with the same "
        "label and values. A model that is scored on copies of its training rows looks better "
        "than it is. Keep copies together with `group_vfold_cv(data.reset_index(), 'index')`; or, "
        "if they are separate observations, use `data.reset_index(drop=True)`."
    )


def _label_codes(frame: pd.DataFrame) -> Ints:
    return frame.index.factorize(use_na_sentinel=False)[0].astype(np.intp)


def _repeats(codes: Ints) -> int:
    """Count the entries that repeat an earlier one."""
    return len(codes) - int(np.count_nonzero(np.bincount(codes)))


def joined_by_copies(groups: Ints, originals: Ints) -> Ints:
    """Merge the groups that hold copies of one row, as those of a `copy_id` column do."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    kept = groups >= 0
    n_groups = int(groups.max()) + 1
    n_nodes = n_groups + int(originals.max()) + 1
    edges = (groups[kept], n_groups + originals[kept])
    graph = coo_array((np.ones(kept.sum()), edges), shape=(n_nodes, n_nodes))
    components = connected_components(graph, directed=False)[1]
    merged = groups.copy()
    merged[kept] = pd.factorize(components[groups[kept]])[0]
    return merged


@immutable("unseen_rows_held_out")
class UnseenRowsHeldOut(Sampler):
    """Another sampler's draws, which hold out a row only if no copy of it was drawn."""

    others: Sampler
    originals: Ints

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for draw in self.others.draws(indices):
            seen = np.zeros(len(self.originals), dtype=bool)
            seen[self.originals[draw.in_id]] = True
            left_out = np.arange(len(seen)) if draw.out_id is None else draw.out_id
            yield draw._replace(out_id=left_out[~seen[self.originals[left_out]]])


def hold_out_unseen_rows(boots: ResampleSet) -> ResampleSet:
    """Keep the copies of drawn rows out of the assessment sets, if the data holds copies."""
    copies = find_copies(boots.snapshot.frame)
    # A statistic of the analysis sets comes to no harm, so any warning waits for a score.
    if copies.originals is not None:
        sampler = UnseenRowsHeldOut(boots.sampler, copies.originals)
        caveat = None if boots.scheme.unit == "group" else _FEWER_HELD_OUT
        return evolve(boots, sampler=sampler, scheme=evolve(boots.scheme, caveat=caveat))
    if copies.caveat is not None and boots.scheme.unit != "group":
        return evolve(boots, scheme=evolve(boots.scheme, caveat=copies.caveat))
    return boots
