"""The ``Apparent`` split, which has the whole data on both sides."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.frames import Data, Snapshot
from resample.core.value import evolve, immutable
from resample.core.verbs import verb
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedDraws, ListedIds, NumberedIds, Sampler, Scheme
from resample.streams.seeds import FIXED_KEY


@immutable("then_apparent")
class WithApparent(Sampler):
    """Another sampler's `times` resamples, and then the whole data."""

    others: Sampler
    times: int
    rows: Draw

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        others = self.others.draws([index for index in indices if index < self.times])
        return (next(others) if index < self.times else self.rows for index in indices)


def with_apparent(resamples: ResampleSet) -> ResampleSet:
    """Add the ``Apparent`` split to a new set with numbered ids."""
    scheme = resamples.scheme
    ids = resamples.all_ids
    times = len(resamples)
    assert isinstance(ids, NumberedIds)
    rows = np.arange(len(resamples.snapshot)) if scheme.rows is None else scheme.rows
    return evolve(
        resamples,
        sampler=WithApparent(resamples.sampler, times, Draw(rows, rows)),
        scheme=evolve(scheme, title=f"{scheme.title} with apparent sample", apparent=(times,)),
        all_ids=evolve(ids, apparent=True),
    )


@verb
def apparent(data: Data) -> ResampleSet:
    """Make one split that has the whole data on both sides.

    Its score is the training error, which flatters any model. Use it to see how much.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.

    Returns
    -------
    ResampleSet
        One split, with the id ``Apparent``.

    See Also
    --------
    estimate_optimism : Corrects the training error.

    Examples
    --------
    >>> rs.apparent(rs.datasets.cats())["Apparent"]
    <Analysis/Assess/Total> <144/144/144>
    """
    snapshot = Snapshot.of(data)
    rows = np.arange(len(snapshot))
    scheme = Scheme("apparent", "Apparent sampling", "apparent", apparent=(0,))
    ids = ListedIds((("Apparent",),))
    return ResampleSet(snapshot, ListedDraws((Draw(rows, rows),)), scheme, ids, FIXED_KEY)
