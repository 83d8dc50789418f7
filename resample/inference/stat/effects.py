"""The effect of one column on a workflow's mean prediction, by standardisation (Robins 1986)."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints, divide
from resample.core.columns import as_levels, is_time
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.frames import find_column
from resample.core.value import evolve, immutable
from resample.core.warning import collecting, warn
from resample.core.wording import listing, show, suggestion
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.formula.batched.batch_design import bound_term
from resample.formula.design import DesignInputs
from resample.inference.influence.sandwich import (
    MOST_UNITS_TOO_FEW,
    EffectiveSample,
    deletion_loadings,
    satterthwaite,
)
from resample.inference.influence.smooth_function import inverse_root
from resample.inference.stat.by_groups import ByGroups
from resample.inference.stat.contrasts import (
    Contrast,
    compare,
    contrast_label,
    contrast_slopes,
    zero_p,
    zero_total_p,
)
from resample.inference.stat.linearisation import Linearisation, can_linearise
from resample.inference.statistic import (
    FEWEST_UNITS,
    Evaluator,
    Statistic,
    TermProperties,
    TermValues,
)
from resample.models.adapters.statsmodels_classes import StatsmodelsModel
from resample.models.linear.gram import Gram
from resample.models.workflow import Workflow
from resample.outcomes.classes import TwoClasses
from resample.outcomes.numeric import Numeric
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet

# With more units than this, one Newton step stands in for the jackknife's refits.
_MOST_UNITS_REFITTED = 300
# A mean prediction under this share of the outcome's size is what separation leaves of 0.
_SEPARATED = 1e-6


@immutable("effect")
class Effect(Statistic):
    """The mean prediction with `column` at each later one of `values`, against the first."""

    workflow: Workflow
    column: Hashable
    contrast: Contrast
    values: tuple[Any, ...] | None
    by: tuple[Hashable, ...]

    @property
    def title(self) -> str:
        by = f" by {', '.join(map(str, self.by))}" if self.by else ""
        return f"effect({self.column}){by} in {self.workflow.formula}"

    def bind(self, resamples: ResampleSet) -> Evaluator:
        label = find_column(resamples.snapshot.frame, self.column, "column")
        bound = BoundWorkflow.of(self.workflow, resamples)
        self._check(bound, label)
        frame = resamples.snapshot.frame.take(bound.rows)
        codes, levels = as_levels(frame[label])
        values = _chosen_values(frame[label], levels, self.values)
        is_continuous = _is_continuous(frame[label], levels)
        settings = []
        for value in values:
            changed = frame.copy()
            if is_continuous:
                observed = np.arange(len(frame))
                changed[label] = value
            else:  # Taking a row's own value keeps the column's dtype and categories.
                observed = np.flatnonzero(codes == levels.index(value))
                changed[label] = frame[label].array.take(np.full(len(frame), observed[0]))
            with collecting():  # What reading the formula warns of has been said.
                settings.append(_Setting(bound.design.read(changed, "the data"), observed))
        statistic = evolve(self, workflow=bound.workflow, values=values)
        return _EffectEvaluator(statistic, bound, resamples, settings)

    def _check(self, bound: BoundWorkflow, label: Hashable) -> None:
        predictors = list(dict.fromkeys(bound.design.columns.values()))
        if label not in predictors:
            raise ResampleValueError(
                f"`column` must be one of the formula's predictors ({listing(predictors)}), not "
                f"{show(label)}. Add it to the formula."
            )
        for number, factor in bound.design.factors.items():
            if not factor.program.opaque or label not in factor.columns.values():
                continue
            _, names, slots, n = bound_term(bound.design, bound.inputs, number)
            if factor.depends_on_other_rows(names, slots, factor.learn(names, slots, None), n):
                raise ResampleValueError(
                    f"The term {show(factor.name)} gives a row a value that depends on the "
                    f"other rows, so {show(label)} cannot be set alike in them all. Write it with "
                    "arithmetic, NumPy's elementwise functions, `center` or `standardize`."
                )
        outcome = show(bound.response.name)
        is_risk = isinstance(bound.outcome, TwoClasses)
        if not is_risk and not isinstance(bound.outcome, Numeric):
            raise ResampleValueError(
                f"`stat.effect` needs an outcome that is a number or has two classes, and "
                f"{outcome} is neither. Model one class against the rest, or use `stat.coefs`."
            )
        if is_risk and not bound.model.has_probabilities:
            raise ResampleValueError(
                f"`stat.effect` averages probabilities, and {bound.model.title} gives none. Wrap "
                "the estimator in scikit-learn's `CalibratedClassifierCV`."
            )
        y = bound.scored_outcome.as_numbers()
        if self.contrast == "odds_ratio" and not 0 <= y.min() <= y.max() <= 1:
            raise ResampleValueError(
                f'`contrast="odds_ratio"` needs two classes or a share, and {outcome} runs from '
                f'{y.min():g} to {y.max():g}. Use "ratio" or "difference".'
            )


def _is_given_a_tall_matrix(bound: BoundWorkflow) -> bool:
    """Tell whether the model sees a design with no gaps, and with fewer columns than rows."""
    design = bound.design
    if bound.model.takes_columns or bound.model.reads_frame or len(design.names) >= len(bound.rows):
        return False
    with collecting():
        return bool(np.isfinite(design.matrix(bound.inputs, design.learn(bound.inputs)).x).all())


def _is_continuous(column: pd.Series, levels: tuple[Any, ...]) -> bool:
    return len(levels) > 2 and (column.dtype.kind in "fiu" or is_time(column))


def _chosen_values(
    column: pd.Series, levels: tuple[Any, ...], given: tuple[Any, ...] | None
) -> tuple[Any, ...]:
    """Accept the column's levels, or for a continuous column any values within its range."""
    name = show(column.name)
    if len(levels) < 2:
        raise ResampleValueError(
            f"An effect needs two values of {name}, and the complete rows have only "
            f"{listing(levels)}. Check the filter that made the data."
        )
    if not _is_continuous(column, levels):
        for value in given or ():
            if value not in levels:
                raise UnknownNameError(
                    f"`values` names {show(value)}, which {name} has in no complete row. "
                    + suggestion(value, levels, "values")
                )
        return levels if given is None else tuple(levels[levels.index(v)] for v in given)
    if given is None:
        quartiles = (levels[len(levels) // 4], levels[len(levels) * 3 // 4])
        raise ResampleValueError(
            f"{name} has {len(levels):,} different values. Say which to compare, as in "
            f"`values={quartiles!r}`."
        )
    for value in given:
        try:
            is_inside = column.min() <= value <= column.max()
        except TypeError:
            is_inside = False
        if not is_inside:
            raise ResampleValueError(
                f"`values` must lie within the range of {name}, from {show(levels[0])} to "
                f"{show(levels[-1])}, and {show(value)} does not. The data says nothing of it."
            )
    return given


class _Setting(NamedTuple):
    """One value of the column."""

    inputs: DesignInputs  # every row, with the column at that value
    observed: Ints  # the rows that have it; all, if the column is continuous


class _Standardised(NamedTuple):
    """B fits, and what they predict under each setting."""

    fits: FittedBatch
    weights: Floats  # (B, n): of each row in the averages, copies included
    predictions: list[Floats]  # (B, n) for each setting, on the workflow's `scale`
    on_formula_scale: list[Floats]
    means: Floats  # (B, segments, settings)


class _Sandwich(NamedTuple):
    """What the influence of the rows on B linear fits is made from."""

    information: Floats  # (B, n), of one copy of each row
    scores: Floats  # (B, n), likewise
    root: Floats  # (B, rank, rank): its square is the inverse of the information matrix
    gradients: Floats  # (B, terms, rank): of each term, by the coefficients
    lost: Bools  # (B, terms): where the fit leaves the term open


class _EffectEvaluator(Evaluator):
    """A row moves an effect in two ways: through the fit, and as one of the rows averaged."""

    statistic: Effect
    may_grow_with_rows = False

    def __init__(
        self,
        statistic: Effect,
        bound: BoundWorkflow,
        resamples: ResampleSet,
        settings: list[_Setting],
    ) -> None:
        super().__init__(statistic, resamples, bound.rows)
        self._bound = bound
        self._settings = settings
        self._contrast = statistic.contrast
        levels = ByGroups.of(resamples.snapshot.frame, statistic.by, self.rows)
        self._segments: list[Any] = levels.members(self.rows) if statistic.by else [slice(None)]
        first, *later = statistic.values or ()
        labels = [contrast_label(self._contrast, first, value) for value in later]
        self._terms = levels.terms(tuple(f"effect({statistic.column})[{s}]" for s in labels))
        # The segment and the setting of each term.
        self._places = [(s, v + 1) for s in range(len(self._segments)) for v in range(len(later))]
        self._is_linear = can_linearise(bound)
        self._is_open = np.zeros(len(self._terms), dtype=bool)
        is_readable = self._is_linear or _is_given_a_tall_matrix(bound)
        # Such a model makes nothing of what the data leaves open. Others settle it somehow.
        self._drops_aliased = is_readable and (
            self._is_linear
            or bound.model.drops_aliased
            or isinstance(bound.model, StatsmodelsModel)
        )
        if is_readable:
            self._read_design()

    def _read_design(self) -> None:
        """Express the rows in one basis. As in any sandwich, the knots are taken as given."""
        linear = Linearisation(self._bound)
        with collecting():
            set_z, are_open = linear.other_rows([s.inputs for s in self._settings])
        is_open = np.array(
            [(are_open[0] | are_open[v])[self._segments[s]].any() for s, v in self._places]
        )
        if self._drops_aliased:
            self._z, _, self._ridge, _ = linear.whole
            self._gram = Gram(self._z)
            self._set_z = set_z
            self._is_open = is_open
        if is_open.any():
            result = "is NaN" if self._drops_aliased else "is an accident of the fitting"
            warn(
                f"The data cannot tell {listing(np.array(self._terms)[is_open].tolist())}, so it "
                f"{result}: {show(self.statistic.column)} is confounded with other terms, or "
                "an interaction has a cell with no rows. Drop that term, or pool its levels."
            )

    def batch_size(self, total: int) -> int:
        return self._bound.batch_size(total, len(self.rows) * len(self._settings) // 2)

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        if batch.draws[0].rewrite is not None:
            return self.one_by_one(batch, log, self._terms)
        return self._term_values(self._standardised(batch, log), batch)

    def whole(self, log: Log) -> TermValues:
        found, own = self._whole
        # Binding has already warned of the columns that the model finds aliased.
        said = "aliased" if self._bound.model.drops_aliased else None
        log.notes += [note for note in own.notes if note.cause != said]
        return self._term_values(found, self.whole_batch())

    @cached_property
    def _whole(self) -> tuple[_Standardised, Log]:
        log = Log()
        found = self._standardised(self.whole_batch(), log)
        log.raise_if_failed("This happened in the fit to the whole data.")
        return found, log

    def _standardised(self, batch: Batch, log: Log) -> _Standardised:
        fits = self._bound.fit(batch, log, FitOutputs("all" if self._is_linear else "none"))
        weights = self._bound.weighted_for_scores(batch.in_bag)
        predictions = []
        on_formula_scale = []
        means = np.empty((len(batch), len(self._segments), len(self._settings)))
        for v, setting in enumerate(self._settings):
            predicted = fits.predict(setting.inputs, log).value
            assert predicted is not None
            on_formula_scale.append(predicted)
            predicted = self._on_own_scale(predicted, v)
            predictions.append(predicted)
            for s, rows in enumerate(self._segments):
                totals = np.einsum("bn,bn->b", weights[:, rows], predicted[:, rows])
                means[:, s, v] = divide(totals, weights[:, rows].sum(axis=1))
            means[~batch.in_bag[:, setting.observed].any(axis=1), :, v] = np.nan
        means[~fits.ok(log)] = np.nan
        return _Standardised(fits, weights, predictions, on_formula_scale, means)

    def _on_own_scale(self, predicted: Floats, v: int) -> Floats:
        scale = self._bound.original_scale
        inputs = self._settings[v].inputs
        return predicted if scale is None else scale.solve(predicted, inputs.frame, inputs.rows)

    def _derivatives(self, found: _Standardised, v: int) -> Floats | float:
        """(B, n): how the predictions under a setting move with the linear predictor."""
        family = self._bound.model.glm_family
        predicted = found.on_formula_scale[v]
        slopes = 1.0 if family is None else family.mean_derivative(predicted)
        if self._bound.original_scale is None:
            return slopes
        step = 1e-6 * float(self._bound.outcome.values.std())
        return slopes * (self._on_own_scale(predicted + step, v) - found.predictions[v]) / step

    def _term_values(self, found: _Standardised, batch: Batch) -> TermValues:
        means = found.means
        estimates = compare(self._contrast, means[:, :, :1], means[:, :, 1:])
        estimates = estimates.reshape(len(batch), -1)
        errors = np.full_like(estimates, np.nan)
        if self._is_linear:
            slopes = self._slopes(means)
            sandwich = self._sandwich(found, batch, slopes)
            for j in range(len(self._terms)):
                influence = self._row_influence(found, sandwich, slopes, j)
                errors[:, j] = np.sqrt(np.einsum("bn,bn,bn->b", batch.in_bag, influence, influence))
            estimates[sandwich.lost] = np.nan
        elif self._drops_aliased:
            estimates[self._lost_without_sandwich(found, batch)] = np.nan
        estimates[:, self._is_open] = np.nan
        return TermValues(self._terms, estimates, np.where(np.isnan(estimates), np.nan, errors))

    def _lost_without_sandwich(self, found: _Standardised, batch: Batch) -> Bools:
        """(B, terms): where a resample's rows do not span the mean row of either setting."""
        grams = self._gram(self._bound.weighted(batch.in_bag))
        sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None] / len(self._ridge)
        totals = [found.weights[:, rows] @ z[rows] for rows in self._segments for z in self._set_z]
        lost = inverse_root(grams / np.where(sizes > 0, sizes, 1), np.stack(totals, axis=1))[1]
        lost = lost.reshape(found.means.shape)
        return np.asarray(lost[:, :, :1] | lost[:, :, 1:]).reshape(len(batch), -1)

    def _slopes(self, means: Floats) -> Floats:
        """(2, B, terms): each term's derivatives by its first mean and by its last."""
        first = np.broadcast_to(means[:, :, :1], means[:, :, 1:].shape)
        slopes = np.array(contrast_slopes(self._contrast, first, means[:, :, 1:]))
        return np.nan_to_num(slopes.reshape(2, len(means), -1))

    def _sandwich(self, found: _Standardised, batch: Batch, slopes: Floats) -> _Sandwich:
        bound = self._bound
        family = bound.model.glm_family
        assert found.fits.predictions is not None and found.fits.predictions.value is not None
        fitted = found.fits.predictions.value
        information = np.broadcast_to(bound.weighted(np.ones(batch.n)), fitted.shape)
        scores = information * (bound.outcome.as_numbers() - fitted)
        with np.errstate(all="ignore"):
            if family is not None:
                derivative = family.mean_derivative(fitted)
                gain = np.nan_to_num(derivative / family.variance(fitted), posinf=0, neginf=0)
                information = information * gain * derivative
                scores *= gain
            by_mean = np.empty((*found.means.shape, self._z.shape[1]))
            for v, z in enumerate(self._set_z):
                pull = found.weights * self._derivatives(found, v)
                for s, rows in enumerate(self._segments):
                    total = found.weights[:, rows].sum(axis=1, keepdims=True)
                    by_mean[:, s, v] = pull[:, rows] @ z[rows] / total
        s_of, v_of = np.array(self._places).T
        gradients = slopes[0, :, :, None] * by_mean[:, s_of, 0]
        gradients = np.nan_to_num(gradients + slopes[1, :, :, None] * by_mean[:, s_of, v_of])
        grams = self._gram(np.nan_to_num(batch.in_bag * information)) + self._ridge
        sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None] / len(self._ridge)
        sizes[sizes <= 0] = 1
        root, lost = inverse_root(grams / sizes, gradients)
        return _Sandwich(information, scores, root / np.sqrt(sizes), gradients, lost)

    def _row_influence(
        self, found: _Standardised, sandwich: _Sandwich, slopes: Floats, j: int
    ) -> Floats:
        """(B, n): the influence of one copy of each row on term j."""
        directions = sandwich.gradients[:, [j]] @ sandwich.root @ sandwich.root.swapaxes(1, 2)
        influence: Floats = directions[:, 0] @ self._z.T
        influence *= sandwich.scores
        influence[:, self._segments[self._places[j][0]]] += self._in_average(found, slopes, j)
        return influence

    def _in_average(self, found: _Standardised, slopes: Floats, j: int) -> Floats:
        """(B, rows of the segment): their influence on term j, with the fit held fixed."""
        s, last = self._places[j]
        rows = self._segments[s]
        ones = np.ones((len(found.means), 1))
        shares = divide(ones, found.weights[:, rows].sum(axis=1, keepdims=True))
        first_part, last_part = (
            (found.predictions[v][:, rows] - found.means[:, s, [v]]) * (slope[:, [j]] * shares)
            for v, slope in zip((0, last), slopes, strict=True)
        )
        weights = self._bound.weighted_for_scores(np.ones(len(self.rows)))
        return np.asarray((first_part + last_part) * weights[rows])

    @cached_property
    def _whitened(self) -> tuple[Floats, Floats, Floats]:
        """The whole data's z, residuals and mapping, as `sandwich` wants them."""
        found = self._whole[0]
        sandwich = self._sandwich(found, self.whole_batch(), self._slopes(found.means))
        roots = np.sqrt(sandwich.information[0])
        residuals = np.nan_to_num(divide(sandwich.scores[0], roots))
        root = sandwich.root[0]
        return self._z @ root * roots[:, None], residuals, sandwich.gradients[0] @ root

    def influence(self) -> Floats | None:
        if not self._is_linear:
            return None
        z, residuals, mapping = self._whitened
        # A unit that alone spans a direction takes its own prediction with it, so nothing is lost.
        dfbeta = deletion_loadings(z[None], mapping[None], self.units)[0][0] * residuals[:, None]
        found = self._whole[0]
        slopes = self._slopes(found.means)
        for j, (s, _) in enumerate(self._places):
            dfbeta[self._segments[s], j] += self._in_average(found, slopes, j)[0]
        return self.units.totals(dfbeta)

    def jackknife_values(self) -> Floats | None:
        dfbeta = self.influence() if len(self.units) > _MOST_UNITS_REFITTED else None
        return None if dfbeta is None else self.whole(Log()).estimates - dfbeta

    def summarises(self, column: Hashable) -> bool:
        return column in self._bound.response.columns.values()

    def term_properties(self, count: int) -> list[TermProperties]:
        is_smooth = True if self._is_linear else None
        if self._contrast == "difference":
            limit = 1 if isinstance(self._bound.outcome, TwoClasses) else np.inf
            return [TermProperties(-limit, limit, is_smooth=is_smooth)] * count
        y = self._bound.scored_outcome.as_numbers()
        if y.min() >= 0 and not (self._whole[0].means <= 0).any():
            return [TermProperties(0, scale="log", is_smooth=is_smooth)] * count
        return [TermProperties(is_smooth=is_smooth)] * count

    def effective_sample(self, count: int) -> EffectiveSample:
        if self._is_linear:
            z, _, mapping = self._whitened
            sample = satterthwaite(z, mapping, self.units)
        else:
            sample = super().effective_sample(count)
        sizes = [self.units.count(setting.observed) for setting in self._settings]
        few = [min(sizes[0], sizes[v]) <= MOST_UNITS_TOO_FEW for _, v in self._places]
        inflation = np.where(sample.inflation > 0, sample.inflation, 1)
        return EffectiveSample(sample.df, inflation, np.array(few))

    def small_segments(self) -> Bools | None:
        if not self.statistic.by:
            return None
        sizes = [self.units.count(rows) for rows in self._segments]
        return np.array([sizes[s] < FEWEST_UNITS for s, _ in self._places])

    def denominator_p(self) -> Floats | None:
        if self._contrast == "difference":
            return None
        found = self._whole[0]
        y = self._bound.scored_outcome.as_numbers()
        p_values = []
        for j, (s, v) in enumerate(self._places):
            first, last = (self._settings[place].observed for place in (0, v))
            means = found.means[0, s, [0, v]]
            tests = [zero_total_p(self, first, y[first])]
            if self._bound.model.glm_family is None and self._is_linear:
                tests = [self._first_mean_p(j), tests[0] * (y.min() >= 0)]
            if self._contrast == "odds_ratio":
                tests.append(zero_total_p(self, last, 1 - y[last]))
                means = np.append(means, 1 - means)
            is_separated = np.abs(means).min() < _SEPARATED * np.abs(y).mean()
            p_values.append(1.0 if is_separated else max(tests))
        return np.array(p_values)

    def _first_mean_p(self, j: int) -> float:
        """Test the first mean of least squares, which may be 0 whatever the outcome's sign."""
        found = self._whole[0]
        slopes = np.zeros((2, 1, len(self._terms)))
        slopes[0] = 1
        sandwich = self._sandwich(found, self.whole_batch(), slopes)
        influence = self._row_influence(found, sandwich, slopes, j)[0]
        mean = float(found.means[0, self._places[j][0], 0])
        return zero_p(self, np.arange(len(self.rows)), mean, influence)
