"""Fitted Cox models, and the survival curves that they predict."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.value import Record, evolve, immutable
from resample.core.warning import warn
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.model import BatchFit, Coefficients, FittedModel
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival


class CoxRows(NamedTuple):
    """What a Cox model sees of some rows."""

    x: Floats  # the design matrix, whose first column, the intercept, has no coefficient
    offset: Floats | None
    strata: Ints

    @classmethod
    def of(
        cls, design: Design, inputs: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> "CoxRows":
        matrix = design.matrix(inputs, state, rows)
        return cls(matrix.x, matrix.offset, design.stratum_codes(inputs, rows))

    def take(self, rows: AnyArray) -> "CoxRows":
        offset = None if self.offset is None else self.offset[rows]
        return CoxRows(self.x[rows], offset, self.strata[rows])

    def linear(self, shift: Floats, slopes: Floats) -> Floats:
        """Multiply the shifted columns by (B, p) slopes, and add the offset: (B, n).

        BLAS may round equal rows differently, and the concordance must see them as tied.
        """
        linear = np.zeros((len(slopes), len(self.x)))
        for column in np.flatnonzero(slopes.any(axis=0)).tolist():
            linear += slopes[:, column, None] * (self.x[:, column] - shift[column])
        return linear if self.offset is None else linear + self.offset


@immutable("baseline_hazard")
class BaselineHazard(Record):
    """B step functions for each stratum: the cumulative hazard at a linear predictor of 0."""

    times: Floats  # (G,), in order of stratum and then of time
    strata: Ints  # (G,)
    logs: Floats  # (B, G)
    # In a stratified model, the strata that were fitted, and for any other the hazard of them all.
    known_strata: Ints | None = None
    pooled: "BaselineHazard | None" = None

    def member(self, b: int) -> "BaselineHazard":
        pooled = None if self.pooled is None else self.pooled.member(b)
        return evolve(self, logs=self.logs[[b]], pooled=pooled)

    def predict(self, linear: Floats, strata: Ints, eval_time: tuple[float, ...]) -> Predictions:
        """Put the probabilities of survival beside (B, n) linear predictors."""
        if not eval_time:
            return Predictions(linear[:, :, None])
        survival = self._survival(linear, strata, eval_time)
        if self.known_strata is not None and self.pooled is not None:
            new = ~np.isin(strata, self.known_strata)
            if new.any():
                warn(
                    "Some rows are in a stratum that the model was not fitted to, so they get the "
                    "baseline hazard of all the strata together. Pool a rare stratum with another.",
                    "new stratum",
                )
                survival[:, new] = self.pooled._survival(linear[:, new], 0 * strata[new], eval_time)
        return Predictions(np.concatenate([linear[:, :, None], survival], axis=2))

    def _survival(self, linear: Floats, strata: Ints, eval_time: tuple[float, ...]) -> Floats:
        starts = np.searchsorted(self.strata, strata, side="left")
        stops = np.searchsorted(self.strata, strata, side="right")
        passed = np.zeros((len(self.times) + 1, len(eval_time)), dtype=np.intp)
        np.cumsum(self.times[:, None] <= np.array(eval_time), axis=0, out=passed[1:])
        steps = passed[stops] - passed[starts]
        logs = np.column_stack([np.full(len(self.logs), -np.inf), self.logs])
        log_hazard = logs[:, np.where(steps > 0, starts[:, None] + steps, 0)]
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-np.exp(log_hazard + linear[:, :, None])))


@immutable("cox_fit")
class CoxFit(FittedModel):
    """One Cox model. Its linear predictor is 0 at the analysis set's mean of every column."""

    means: Floats  # (p,)
    slopes: Floats  # (p,); 0 for the intercept and for an aliased column
    baseline: BaselineHazard
    table: Coefficients | None

    def predict(self, features: CoxRows, outcome: Outcome, labels: bool) -> Predictions:
        assert isinstance(outcome, Survival)
        linear = features.linear(self.means, self.slopes[None])
        return self.baseline.predict(linear, features.strata, outcome.eval_time).take(0)

    def coefficients(self) -> Coefficients | None:
        return self.table


@immutable("cox_fits")
class CoxFits(BatchFit):
    """B Cox models of one design matrix, which predict survival at `eval_time`."""

    shift: Floats  # (p,): the whole data's means
    means: Floats  # (B, p): each analysis set's own
    slopes: Floats  # (B, p); zeros where not solved
    solved: Bools
    baseline: BaselineHazard
    state: DesignState
    table: Coefficients | None
    eval_time: tuple[float, ...]

    def at(self, outcome: Outcome) -> "CoxFits":
        assert isinstance(outcome, Survival)
        return evolve(self, eval_time=outcome.eval_time)

    def predict(self, design: Design, inputs: DesignInputs) -> Predictions:
        return self.predict_rows(CoxRows.of(design, inputs, self.state))

    def predict_rows(self, rows: CoxRows) -> Predictions:
        linear = centred_linear(rows, self.shift, self.means, self.slopes)
        return self.baseline.predict(linear, rows.strata, self.eval_time)

    def coefficients(self) -> Coefficients:
        assert self.table is not None
        return self.table

    def member(self, b: int) -> tuple[DesignState, CoxFit]:
        table = self.table
        if table is not None:
            table = Coefficients(table.terms, table.estimate[b], table.std_error[b])
        return self.state, CoxFit(
            means=self.means[b],
            slopes=self.slopes[b],
            baseline=self.baseline.member(b),
            table=table,
        )


def centred_linear(rows: CoxRows, shift: Floats, means: Floats, slopes: Floats) -> Floats:
    """Give B linear predictors, each 0 at its own (p,) means, from one shift of the columns."""
    return np.asarray(rows.linear(shift, slopes) - ((means - shift) * slopes).sum(axis=1)[:, None])
