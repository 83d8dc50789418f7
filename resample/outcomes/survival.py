"""An outcome that is the time to an event, which for some rows is only known to be later."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.checks import check_memory
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import evolve, immutable, same
from resample.core.warning import warn
from resample.core.wording import counted, kind_of, show
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.risk_sets import RiskSets, kaplan_meier, summing_matrix

EvalTime = float | Iterable[float] | None

_MOST_TIMES = 100_000


@immutable("survival_outcome")
class Survival(Outcome):
    """A right-censored time for each row. `values` is (n, 2): the time, and 1 for an event.

    The prediction of a row is 1 + T numbers: a risk score, which is larger for an earlier event,
    and then the probability of surviving beyond each of the T times in `eval_time`.
    """

    follow_up: float  # the longest time in the whole data
    eval_time: tuple[float, ...] = ()
    # The next two say how to read the model's risk scores. They compare only within a stratum,
    strata: Ints | None = None
    # and are log hazard ratios under this treatment of ties; None if they only rank the rows.
    ties: str | None = "efron"
    shortest_stratum: tuple[str, float] | None = None  # its name, and where its follow-up ends

    def __eq__(self, other: object) -> bool:
        """Two models have the same outcome, whatever their strata and their times."""
        return isinstance(other, Survival) and same(self.values, other.values)

    def __hash__(self) -> int:
        return hash(Survival)

    @property
    def time(self) -> Floats:
        return self.values[:, 0]

    @property
    def event(self) -> Bools:
        return np.asarray(self.values[:, 1] > 0)

    @property
    def width(self) -> int:
        return 1 + len(self.eval_time)

    def check_size(self, rows: int, bytes_each: float = 32) -> None:
        check_memory(
            bytes_each * rows * self.width,
            f"The predictions of {rows:,} rows at {counted(len(self.eval_time), 'time')}",
            "Give `eval_time` fewer times, or take fewer rows at once.",
        )

    @cached_property
    def risk_sets(self) -> RiskSets:
        return RiskSets(self.time, self.event, self.strata)

    def take(self, rows: AnyArray) -> Self:
        strata = None if self.strata is None else self.strata[rows]
        return evolve(self, values=self.values[rows], strata=strata)

    def at(self, eval_time: EvalTime) -> Self:
        """Ask for predictions at these times, none of which may be beyond the follow-up."""
        times = read_eval_time(eval_time)
        if times and max(times) > self.follow_up:
            raise ResampleValueError(
                f"`eval_time` must be within the follow-up, which ends at {self.follow_up:g}, not "
                f"{max(times):g}. The data say nothing of later times: choose an earlier one, in "
                "the units of the time column."
            )
        return evolve(self, eval_time=times)

    def warn_of_short_strata(self) -> None:
        """Warn if some stratum has no row that is followed up to the last `eval_time`."""
        if self.shortest_stratum is None or not self.eval_time:
            return
        name, end = self.shortest_stratum
        if end < max(self.eval_time):
            warn(
                f"The follow-up of the stratum {name} ends at {end:g}, before the `eval_time` "
                f"{max(self.eval_time):g}, so its survival is held at the last value. Choose an "
                "earlier time, or pool that stratum with another."
            )

    def require_survivors(self, eval_time: float) -> None:
        """Refuse to judge predictions at a time that no row is known to have outlived."""
        if self.at(eval_time).follow_up == eval_time:
            raise ResampleValueError(
                f"`eval_time` must be before the end of the follow-up, {self.follow_up:g}, since "
                "no row is known to survive beyond that. Choose a slightly earlier time."
            )

    def as_numbers(self, values: AnyArray | None = None) -> Floats:
        raise ResampleValueError(
            "This needs an outcome that is a number or a class, and a censored time is neither. "
            "For `Surv(time, event)`, use `cox_reg()` and resample whole rows with `bootstraps`."
        )

    def default_metrics(self, has_probabilities: bool) -> list[str]:
        if self.eval_time and has_probabilities:
            return ["concordance_survival", "brier_survival", "roc_auc_survival"]
        return ["concordance_survival"]

    def blank_predictions(
        self, shape: tuple[int, ...], *, probabilities: bool, labels: bool
    ) -> Predictions:
        return Predictions(np.zeros((*shape, self.width)))

    def labels(self, predictions: Predictions) -> Floats:
        """Give the risk scores."""
        assert predictions.value is not None
        return predictions.value[..., 0]

    def survival(self, predictions: Predictions) -> Floats:
        """Give the probabilities of surviving beyond each `eval_time`, on a last axis of T."""
        assert predictions.value is not None
        assert predictions.value.shape[-1] == self.width, "predicted at other times"
        return predictions.value[..., 1:]

    def stacked(self, predictions: Predictions) -> pd.DataFrame:
        """Tabulate one model's survival probabilities: each row's times, and then the next row's.

        The index holds each row's position.
        """
        survival = self.survival(predictions)
        columns = {
            "eval_time": np.tile(self.eval_time, len(survival)),
            "pred_survival": survival.ravel(),
        }
        if predictions.censoring is not None:
            columns["weight_censored"] = predictions.censoring.ravel()
        return pd.DataFrame(columns, index=np.arange(len(survival)).repeat(len(self.eval_time)))

    def curves(self, predictions: Predictions, rows: Ints, index: pd.Index) -> pd.DataFrame:
        """Stack the predictions of some `rows` of new data on its index, with NaN for the rest."""
        assert predictions.value is not None
        self.warn_of_short_strata()
        every_row = np.full((len(index), self.width), np.nan)
        every_row[rows] = predictions.value
        return self.stacked(Predictions(every_row)).set_axis(index.repeat(len(self.eval_time)))

    def beside_truth(self, rows: Ints, predictions: Predictions) -> pd.DataFrame:
        """Tabulate these rows' outcomes and predictions. The index holds places in `rows`."""
        table = pd.DataFrame(
            {"time": self.time[rows], "event": self.event[rows], "pred": self.labels(predictions)}
        )
        return table.join(self.stacked(predictions)) if self.eval_time else table

    def censoring_weights(self, weights: Floats) -> Floats:
        """Weight the rows by the inverse chance of being uncensored (Graf and others 1999).

        That chance, G, is the Kaplan-Meier curve of censoring under each of (B, n) `weights`, in
        which the events at a tied time leave first. At the time t, an event so far weighs 1 / G
        just before its own time, a row still at risk 1 / G(t), and a row censored so far 0.
        Gives (B, n, T). If G(t) is 0 no row can stand for the survivors, and all are NaN.
        """
        censored = ~self.event
        times = np.unique(self.time[censored])
        # A row is exposed to this many of the censoring times.
        exposed = np.searchsorted(times, self.time) + censored
        by_row = np.ascontiguousarray(weights.T)
        leaving = summing_matrix(exposed, np.ones_like(censored), len(times) + 1) @ by_row
        lost = summing_matrix(exposed, censored, len(times) + 1) @ by_row
        curve = kaplan_meier(leaving, lost)
        inverse = (1 / np.where(curve > 0, curve, np.nan)).T
        own = np.where(censored, 0, inverse[:, exposed])
        common = inverse[:, np.searchsorted(times, self.eval_time, side="right")]
        survives = self.time[:, None] > np.array(self.eval_time)
        known = np.where(survives, common[:, None, :], own[:, :, None])
        samples, late = np.nonzero(np.isnan(common))
        known[samples, :, late] = np.nan
        return known


def at_times(outcome: Outcome, eval_time: EvalTime) -> Outcome:
    """Apply a verb's `eval_time` argument, which only a survival outcome can take."""
    if isinstance(outcome, Survival):
        timed = outcome.at(eval_time)
        if eval_time is not None and not timed.eval_time:
            raise ResampleValueError("`eval_time` is empty. Give it a time, or leave it out.")
        return timed
    if eval_time is not None:
        raise ResampleValueError(
            "`eval_time` is for a survival outcome. Drop it, or write the formula as "
            "`Surv(time, event) ~ ...`."
        )
    return outcome


def refuse_survival(outcome: Outcome, subject: str, remedy: str) -> None:
    """Refuse a survival outcome, on behalf of a verb that has no meaning for one."""
    if isinstance(outcome, Survival):
        raise ResampleValueError(f"{subject} cannot take a survival outcome. {remedy}")


def read_eval_time(eval_time: object) -> tuple[float, ...]:
    """Accept None, a time or several. They keep their order, and a repeat is dropped."""
    if eval_time is None:
        return ()
    entries: Iterable[object] = [eval_time]
    if isinstance(eval_time, np.ndarray) and not eval_time.ndim:
        entries = [eval_time[()]]
    elif isinstance(eval_time, Iterable) and not isinstance(eval_time, str | bytes):
        entries = sorted(eval_time) if isinstance(eval_time, set) else eval_time
    times: dict[float, None] = {}
    for entry in entries:
        if not isinstance(entry, (float, int, Real)) or isinstance(entry, bool | np.timedelta64):
            raise ResampleTypeError(
                "`eval_time` must be a number or a list of numbers, in the units of the time "
                f"column, not {kind_of(entry)}."
            )
        if not 0 <= float(entry) < np.inf:
            raise ResampleValueError(
                f"`eval_time` must be finite and from 0 up, not {show(entry)}."
            )
        times[float(entry)] = None
        if len(times) > _MOST_TIMES:
            raise ResampleValueError(
                f"`eval_time` must hold at most {_MOST_TIMES:,} different times. A hundred are "
                "enough to draw a curve, as from `np.linspace(first, last, 100)`."
            )
    return tuple(times)
