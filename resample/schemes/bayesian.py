"""The Bayesian bootstrap."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_times
from resample.core.frames import Data, Snapshot
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import Seed


def dirichlet_weights(uniforms: Floats) -> Floats:
    """Turn uniforms into flat Dirichlet weights (Rubin 1981): exponentials over their sum."""
    logs = np.log(uniforms)
    return np.asarray(logs / logs.sum())


@immutable("weighted_rows")
class DirichletWeights(Sampler):
    """All rows, under random weights. Nothing is held out."""

    replay: Replay
    n_rows: int

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        rows = np.arange(self.n_rows)
        for stream in self.replay.streams(indices):
            yield Draw(rows, rows[:0], dirichlet_weights(stream.uniform(self.n_rows)))


@verb
def bayesian_bootstraps(data: Data, times: int = 25, *, seed: Seed = None) -> ResampleSet:
    """Give every row a random weight, in place of a random count (Rubin 1981).

    Choose it over `bootstraps` when a resample must not lose a row: a rare level, a rare class,
    very few rows. Since no row is left out, it serves intervals but not estimates of error.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    times : int
        The number of resamples.
    seed : int, numpy.random.Generator or RStream, optional
        Fixes the draws. Without it, each call gives other resamples.

    Returns
    -------
    ResampleSet
        Each split's analysis set is the whole data, and its `weights` are positive and sum to 1.

    See Also
    --------
    bootstraps : Draws rows, and leaves some out.
    int_pctl : Gives credible intervals from the replicates.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> boots = rs.bayesian_bootstraps(cats, times=3, seed=1)
    >>> [round(float(split.weights @ cats["Hwt"]), 2) for split in boots]
    [10.68, 10.86, 10.31]
    """
    times = check_times(times)
    source = SeedSource(seed)
    snapshot = Snapshot.of(data)
    n = len(snapshot)
    replay = source.record("weights", times, lambda stream: stream.uniform(n))
    scheme = Scheme(
        "bayesian_bootstraps", "Bayesian bootstrap sampling", "bayesian", settings={"times": times}
    )
    ids = NumberedIds("Bootstrap", times)
    return ResampleSet(snapshot, DirichletWeights(replay, n), scheme, ids, source.key)
