"""lifelines' regression fitters, copied and fitted one resample at a time.

A fitter is given one DataFrame: the design's columns less the intercept, the time, the event, and
any strata and weights. The library itself is never imported.
"""

import copy
import inspect
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, evolve, immutable
from resample.core.warning import warn
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.adapters.fit_options import option_facts, refuse_per_row, refuse_unknown
from resample.models.adapters.libraries.library import named_arguments
from resample.models.linear.basis import rank_deficiency_note, sample_basis
from resample.models.model import AnalysisSet, Coefficients, FittedModel, Model, derived
from resample.models.survival.survival_outcome import require_survival
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival

# No term of a formula can have these names.
_TIME = "<time>"
_EVENT = "<event>"
_STRATUM = "<stratum>"
_WEIGHT = "<weight>"

_PENALTIES = ("penalizer", "coef_penalizer", "smoothing_penalizer")
_GRID = 100  # times, over which a curve is averaged where the fitter has no risk score


def is_lifelines_fitter(model: object) -> bool:
    """Tell whether an object is fitted as ``fit(frame, duration_col, event_col)``."""
    return "duration_col" in named_arguments(type(model), "fit")


def _has_steps(fitter: Any) -> bool:
    return getattr(fitter, "baseline_estimation_method", None) == "breslow"


@immutable("lifelines_model")
class LifelinesModel(Model):
    """An unfitted fitter, and the options for its `fit`."""

    fitter: Portable[Any]
    options: Portable[dict[str, Any]]

    takes_survival = True

    @classmethod
    def of(cls, fitter: Any) -> "LifelinesModel":
        if getattr(fitter, "strata", None) is not None:
            raise ResampleValueError(
                f"{type(fitter).__name__} has `strata` of its own. Drop them, and add "
                "`strata(column)` to the formula."
            )
        return cls(Portable(copy.deepcopy(fitter)), Portable({}))

    def __eq__(self, other: object) -> bool:
        """Fitters compare by identity, so compare their classes and settings."""
        if not isinstance(other, LifelinesModel):
            return False
        return self.title == other.title and self.options == other.options

    def __hash__(self) -> int:
        return hash(self.title)

    @property
    def title(self) -> str:
        fitter = self.fitter.content
        defaults = inspect.signature(type(fitter)).parameters
        settings = [(name, repr(getattr(fitter, name))) for name in self.parameter_names]
        changed = [
            f"{name}={text}" for name, text in settings if text != repr(defaults[name].default)
        ]
        return f"{type(fitter).__name__}({', '.join(changed)})"

    @property
    def facts(self) -> list[tuple[str, str]]:
        return option_facts(self.options.content)

    def with_workflow_options(
        self, *, inputs: str | None, fit_options: dict[str, Any], validation: float | None
    ) -> Model:
        super().with_workflow_options(inputs=inputs, fit_options={}, validation=validation)
        fitter = self.fitter.content
        refuse_unknown(
            fit_options, list(named_arguments(type(fitter), "fit")), type(fitter).__name__
        )
        for name in fit_options:
            if name.endswith("_col") or name in ("df", "strata", "formula"):
                raise ResampleValueError(
                    f"`fit_options` cannot hold `{name}`, since the workflow chooses the columns. "
                    "Use its formula, with `strata(...)`, and its `weights`."
                )
        return evolve(self, options=Portable(copy.deepcopy(fit_options)))

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        refuse_per_row(self.options.content, "`fit_options`", (len(frame), len(bound.inputs.rows)))
        return self

    @property
    def parameter_names(self) -> tuple[str, ...]:
        fitter = self.fitter.content
        return tuple(
            name for name in inspect.signature(type(fitter)).parameters if name in vars(fitter)
        )

    def with_parameters(self, **values: Any) -> Model:
        fitter = self.fitter.content
        settings = {name: getattr(fitter, name) for name in self.parameter_names}
        return evolve(self, fitter=Portable(type(fitter)(**copy.deepcopy(settings | values))))

    @derived
    def hazard_ties(self) -> str | None:
        return "efron" if self._takes("strata") else None

    @derived
    def takes_weights(self) -> bool:
        return self._takes("weights_col")

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        require_survival(outcome, self.title, name)
        if design.offsets or (design.strata and not self._takes("strata")):
            term = "offset" if design.offsets else "strata"
            raise ResampleValueError(f"{self.title} cannot take `{term}(...)`. Use `cox_reg()`.")
        count = np.size(getattr(self.fitter.content, "penalizer", 0))
        if count > 1 and not (_has_steps(self.fitter.content) and count == len(design.names) - 1):
            raise ResampleValueError(
                f"{self.title} needs one number as `penalizer`. Only Breslow's Cox model takes one "
                f"for each of the formula's {len(design.names) - 1} columns."
            )

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> pd.DataFrame:
        x = design.matrix(data, state, rows).x
        frame = pd.DataFrame(x[:, 1:], columns=list(design.names[1:]))
        if design.strata:
            frame[_STRATUM] = design.stratum_codes(data, rows)
        return frame

    def fit(self, sample: AnalysisSet) -> FittedModel:
        outcome = sample.outcome
        assert isinstance(outcome, Survival)
        names = np.array(sample.design.names[1:], dtype=object)
        dropped, unidentified = self._inestimable(sample)
        order = sample.design.priority[1:] - 1  # as lifelines reads a formula
        strata = [_STRATUM] if sample.design.strata else []
        kept = ~dropped[order]
        frame = sample.features[[*names[order][kept], *strata]].reset_index(drop=True)
        frame[_TIME] = outcome.time
        frame[_EVENT] = outcome.event
        options: dict[str, Any] = {"duration_col": _TIME, "event_col": _EVENT}
        if strata:
            options["strata"] = strata
        if sample.weights is not None:
            frame[_WEIGHT] = sample.weights
            frame = frame[sample.weights > 0]  # lifelines refuses a weight of 0.
            options["weights_col"] = _WEIGHT
        fitter = copy.deepcopy(self.fitter.content)
        if np.size(getattr(fitter, "penalizer", 0)) > 1:
            fitter.penalizer = np.asarray(fitter.penalizer)[kept]
        fitter.fit(frame, **options, **self.options.content)
        return LifelinesFit(
            fitter=Portable(fitter),
            table=_coefficients(fitter, names, unidentified) if sample.wants_coefficients else None,
            is_accelerated=self._takes("ancillary"),
            follow_up=outcome.follow_up,
        )

    def _inestimable(self, sample: AnalysisSet) -> tuple[Bools, Bools]:
        """Mark the columns on which the fitter would fail, and those left without a meaning."""
        columns = sample.features[list(sample.design.names[1:])].to_numpy(dtype=np.float64)
        x = np.column_stack([np.ones(len(columns)), columns])
        if not any(np.any(getattr(self.fitter.content, name, 0)) for name in _PENALTIES):
            basis = sample_basis(sample, x)
            return basis.aliased[1:], basis.unidentified[1:]
        # A penalty settles aliased columns, but a constant one cannot be scaled.
        constant = np.ptp(x if sample.weights is None else x[sample.weights > 0], axis=0) == 0
        constant[0] = False
        if constant.any():
            warn(rank_deficiency_note(sample.design, constant, ""), "rank")
        return constant[1:], constant[1:]

    def _takes(self, argument: str) -> bool:
        return argument in named_arguments(type(self.fitter.content), "fit")


@immutable("lifelines_fit")
class LifelinesFit(FittedModel):
    """A fitted fitter.

    Its risk score is the log partial hazard of a Cox model, minus the log of the median time of an
    accelerated failure time model, and else the mean chance of an event over the follow-up.
    """

    fitter: Portable[Any]
    table: Coefficients | None
    is_accelerated: bool
    follow_up: float

    def predict(self, features: pd.DataFrame, outcome: Outcome, labels: bool) -> Predictions:
        assert isinstance(outcome, Survival)
        frame = features.reset_index(drop=True)
        fitter = self.fitter.content
        if hasattr(fitter, "predict_log_partial_hazard"):
            risk = np.asarray(fitter.predict_log_partial_hazard(frame).loc[frame.index])
        elif self.is_accelerated:
            risk = -np.log(np.asarray(fitter.predict_median(frame)))
        else:
            grid = (np.arange(_GRID) + 0.5) * self.follow_up / _GRID
            risk = 1 - self._survival(frame, grid).mean(axis=1)
        curves = [self._survival(frame, np.array(outcome.eval_time))] if outcome.eval_time else []
        return Predictions(np.column_stack([risk, *curves]))

    def coefficients(self) -> Coefficients | None:
        return self.table

    def native(self) -> Any:
        return self.fitter.content

    def _survival(self, frame: pd.DataFrame, times: Floats) -> Floats:
        fitter = self.fitter.content
        asked = times
        if _has_steps(fitter):  # lifelines would draw straight lines between the steps.
            known = fitter.baseline_cumulative_hazard_.index.to_numpy()
            asked = known[(np.searchsorted(known, times, side="right") - 1).clip(0)]
        # Some fitters sort the rows by stratum, and some give their own times whatever is asked.
        curves = fitter.predict_survival_function(frame, times=np.unique(asked))
        steps = np.searchsorted(curves.index.to_numpy(), times, side="right")
        values = np.vstack([np.ones(len(frame)), curves[frame.index].to_numpy()])
        return np.asarray(np.clip(values[steps].T, 0, 1))


def _coefficients(fitter: Any, names: AnyArray, unidentified: Bools) -> Coefficients | None:
    """Name each as lifelines does. With several parameters, that is as in "lambda_:age"."""
    estimates = getattr(fitter, "params_", None)
    if not isinstance(estimates, pd.Series):
        return None
    errors = getattr(fitter, "standard_errors_", pd.Series(np.nan, estimates.index))
    table = pd.DataFrame({"estimate": estimates, "error": errors[estimates.index]})
    table[table.index.get_level_values(-1).isin(names[unidentified])] = np.nan
    if table.index.nlevels == 1:
        table = table.reindex([*names, *table.index.difference(names.tolist(), sort=False)])
    terms = [":".join(term) if isinstance(term, tuple) else str(term) for term in table.index]
    return Coefficients(tuple(terms), table["estimate"].to_numpy(), table["error"].to_numpy())
