"""What the speed benchmarks share: a clock, and the rows of the table."""

import gc
import time
from typing import NamedTuple

from threadpoolctl import threadpool_limits


class Row(NamedTuple):
    """One line of the table: our time and a peer's, on the same job in the same run."""

    job: str
    peer: str
    ours: float
    theirs: float
    least_ratio: float | None = None  # the target for `theirs / ours`
    scaled_from: int | None = None  # the peer ran this many resamples, and its time is scaled up

    @property
    def is_missed(self):
        return self.least_ratio is not None and self.theirs / self.ours < self.least_ratio

    def __str__(self):
        scaled = f" (from {self.scaled_from:,})" if self.scaled_from else ""
        target = "" if self.least_ratio is None else f"{self.least_ratio:.3g}"
        cells = [self.job, self.peer, f"{self.ours:.3g} s", f"{self.theirs:.3g} s{scaled}"]
        cells += [f"{self.theirs / self.ours:.3g}", target + " MISSED" * self.is_missed]
        return f"| {' | '.join(cells)} |"


HEADER = (
    "| Job | Peer | Ours | Peer's | Peer ÷ ours | Target |\n| --- | --- | --- | --- | --- | --- |"
)


class Limit(NamedTuple):
    """A figure that has a ceiling rather than a peer."""

    what: str
    value: float
    most: float
    unit: str

    @property
    def is_missed(self):
        return bool(self.value > self.most)

    def __str__(self):
        ceiling = f"{self.most:g} {self.unit}" + " MISSED" * self.is_missed
        return f"| {self.what} | {self.value:.3g} {self.unit} | {ceiling} |"


LIMITS_HEADER = "| Measure | Found | At most |\n| --- | --- | --- |"


def best_times(*jobs, rounds=5):
    """Run the jobs in turn, several times over, and give the least time of each.

    BLAS's threads help some jobs and hinder others, so every other round is run without them.
    """
    best = [float("inf")] * len(jobs)
    for turn in range(rounds):
        for place, job in enumerate(jobs):
            gc.collect()
            with threadpool_limits(1 if turn % 2 == 0 else None):
                start = time.perf_counter()
                job()
                best[place] = min(best[place], time.perf_counter() - start)
    return best
