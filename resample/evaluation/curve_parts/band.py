"""The bootstrap band of a curve of fixed predictions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats
from resample.core.checks import check_fraction, check_memory, check_times
from resample.core.quantiles import percentile_interval, warn_of_few_replicates
from resample.core.warning import warn
from resample.engine.map_resamples import Output, Task, map_resamples
from resample.engine.notes import Log
from resample.evaluation.scorers.sources import PooledPredictions
from resample.schemes.bootstrap import bootstraps
from resample.splits.batch import Batch
from resample.streams.seeds import Seed

# From (B, n) counts of the predictions to the (B, points) heights of the curve.
Curve = Callable[[Floats], Floats]

_CELLS = 2**18
_MOST_CELLS = 2**25
_FEWEST_UNITS = 5
# A point has a band only if the curve is defined there in this share of the resamples.
_LEAST_DEFINED = 0.5


class BootstrapBand(NamedTuple):
    """How a user asked for a band. Without `times` there is none."""

    times: int | None
    alpha: float
    seed: Seed
    n_jobs: int
    progress: bool | None

    def percentile_ends(
        self, part: PooledPredictions, curve: Curve, estimate: Floats, least_batch: int = 1
    ) -> dict[str, Floats]:
        """Give the `lower` and `upper` percentiles at each point, or no columns if none is asked.

        Rows, or their groups, are drawn with all their predictions. No model is fitted again.
        A curve with much to do on each call asks for `least_batch` resamples, if memory allows.
        """
        alpha = check_fraction("alpha", self.alpha)
        if self.times is None:
            return {}
        times = check_times(self.times)
        check_memory(24 * times * len(estimate), "The resamples' curves", "Lower `times`.")
        ends = np.full((2, len(estimate)), np.nan)
        distinct, units = np.unique(part.units, return_inverse=True)
        if len(distinct) < _FEWEST_UNITS:
            warn(
                f"The band is NaN: it needs predictions of at least {_FEWEST_UNITS} rows, groups "
                "or runs of time to resample."
            )
            return {"lower": ends[0], "upper": ends[1]}
        warn_of_few_replicates(times, alpha)

        def run(batch: Batch, log: Log) -> Output:
            with np.errstate(all="ignore"):
                return Output(each={"curves": curve(batch.counts.take(units, axis=1))})

        rows = np.arange(len(distinct))
        boots = bootstraps(pd.DataFrame({"unit": rows}), times, seed=self.seed)
        width = max(len(units), len(estimate))
        task = Task(run, rows, max(1, _CELLS // width, min(least_batch, _MOST_CELLS // width)))
        [(output, _)] = map_resamples(
            boots, [task], boots.key, n_jobs=self.n_jobs, progress=self.progress, label="Band"
        )
        curves = output.each["curves"]
        defined = np.isfinite(curves).mean(axis=0) >= _LEAST_DEFINED
        ends[:, defined] = percentile_interval(curves[:, defined].T, alpha)
        return {"lower": np.minimum(ends[0], estimate), "upper": np.maximum(ends[1], estimate)}

    def widen_to_clopper_pearson(
        self, ends: dict[str, Floats], part: PooledPredictions, is_member: Floats, where: Bools
    ) -> dict[str, Floats]:
        """Widen the band of a rate among a class's members, at the points `where`.

        If all m members are predicted rightly, they are in every resample too, and the percentiles
        close up. Clopper and Pearson's limit for m of m, and for 0 of m, keeps them apart.
        """
        members = len(np.unique(part.units[is_member * part.table.case_weights > 0]))
        if not ends or not members:
            return ends
        limit = (self.alpha / 2) ** (1 / members)
        return {
            "lower": np.minimum(ends["lower"], np.where(where, limit, np.inf)),
            "upper": np.maximum(ends["upper"], np.where(where, 1 - limit, -np.inf)),
        }
