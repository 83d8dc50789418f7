"""The averages that the bootstrap estimates are made of, and their Monte Carlo errors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from resample.core.arrays import Bools, Floats, divide, mean_and_error
from resample.core.errors import ResampleValueError
from resample.evaluation.results import HELD_OUT, IN_BAG, NO_INFORMATION, WHOLE, ResampleResults
from resample.metrics.rule import metric_error
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import require_scheme

# The share of the out-of-bag loss that a corrected error may fall short by, without a warning.
_OPTIMISM_TOLERANCE = 0.15


class ErrorComponents:
    """The apparent, out-of-bag and other scores of one workflow on bootstraps, ready to blend.

    They are held as errors: less is better, and a root is undone unless `per_resample`.
    Arrays are (metrics,), or (B, metrics) if `per_resample`.
    """

    def __init__(self, results: ResampleResults, per_resample: bool, verb_name: str) -> None:
        require_bootstraps(results, verb_name)
        assert results.whole is not None
        for metric in results.metrics:
            if metric.rule.is_sum():
                raise metric_error(
                    metric.name,
                    f"is a sum, and {verb_name} compares scores of sets of different sizes. Drop "
                    "`sum=True`.",
                )
        self.metrics = results.metrics
        self.per_resample = per_resample
        self._results = results
        self.signs = np.array([-1 if m.direction == "maximize" else 1 for m in self.metrics])
        self._squared = np.array([m.root and not per_resample for m in self.metrics])
        scores = self._scores = self._as_errors(results.scores)
        self.apparent, self.no_information = self._as_errors(results.whole)
        optimism = scores[WHOLE] - scores[IN_BAG]
        if per_resample:
            self.training_error = scores[IN_BAG]
            self.no_information = scores[NO_INFORMATION]
            self.in_bag = scores[IN_BAG]
            self.whole = scores[WHOLE]
            self.oob = scores[HELD_OUT]
            self.in_bag_mc_error = np.full(len(self.metrics), np.nan)
            self.optimism_mc_error = self.in_bag_mc_error
        else:
            self.training_error = self.apparent
            self.in_bag, _, self.in_bag_mc_error = mean_and_error(scores[IN_BAG])
            self.whole = mean_and_error(scores[WHOLE])[0]
            optimism, _, self.optimism_mc_error = mean_and_error(optimism)
            self.oob = mean_and_error(scores[HELD_OUT])[0]
            for m, losses in results.row_losses.items():
                weights = self._row_weights(m)
                self.oob[m] = self.signs[m] * divide(np.nansum(weights * losses), weights.sum())
        corrected = self.apparent + optimism
        # A distance from perfect calibration cannot be negative, though its correction may say so.
        is_distance = np.array([m.rule.is_biased_in_small_samples() for m in self.metrics])
        self.corrected = np.where(is_distance, np.maximum(corrected, 0), corrected)

    @property
    def errors(self) -> tuple[Floats, Floats, Floats]:
        """The three arguments of the .632+ formula."""
        return self.training_error, self.oob, self.no_information

    @cached_property
    def oob_mc_error(self) -> Floats:
        if self.per_resample:
            return np.full(len(self.metrics), np.nan)
        errors = mean_and_error(self._scores[HELD_OUT])[2]
        if self._results.row_losses:
            for m, expected in self._expected_totals().items():
                errors[m] = self._mc_error_of_row_means(m, expected)
        return errors

    def on_metric_scale(self, errors: Floats) -> Floats:
        """Put errors back on each metric's own scale."""
        return np.where(self._squared, np.sqrt(np.maximum(errors, 0)), self.signs * errors + 0.0)

    def mc_error_on_metric_scale(self, value: Floats, error: Floats) -> Floats:
        """Carry a standard error through `on_metric_scale`, by the delta method."""
        through_root = np.where(error == 0, 0, divide(error, 2 * self.on_metric_scale(value)))
        return np.abs(np.where(self._squared, through_root, error))

    def _as_errors(self, scores: Floats) -> Floats:
        return np.where(self._squared, scores**2, self.signs * scores)

    def _row_weights(self, m: int) -> Floats:
        seen = ~np.isnan(self._results.row_losses[m])
        weights = self._results.case_weights
        return seen * (1.0 if weights is None else weights)

    def _expected_totals(self) -> dict[int, Floats]:
        """Sum the rows' mean losses over each assessment set, by drawing the sets again."""
        results = self._results
        terms = np.column_stack(
            [self._row_weights(m) * np.nan_to_num(v) for m, v in results.row_losses.items()]
        )
        total = len(results.resamples)
        size = max(1, 2**17 // len(results.resamples.snapshot))
        spans = (range(start, min(start + size, total)) for start in range(0, total, size))
        batches = (Batch.of(results.resamples, span, results.rows, results.key) for span in spans)
        totals = np.vstack([batch.held_out @ terms for batch in batches])
        return dict(zip(results.row_losses, totals.T, strict=True))

    def _mc_error_of_row_means(self, m: int, expected: Floats) -> float:
        """Give the Monte Carlo error of the mean of the rows' mean losses.

        Which rows a resample leaves out moves its score a great deal, and this estimate hardly at
        all. What counts is how far its losses lie from those same rows' means.
        """
        scores = self.signs[m] * self._scores[HELD_OUT, :, m]
        masses = np.where(np.isnan(scores), 0, self._results.masses)
        times_left_out = divide(masses.sum(), self._row_weights(m).sum())
        if not times_left_out > 1:
            return np.nan
        with np.errstate(invalid="ignore"):
            squares = np.nansum((masses * scores - expected) ** 2)
        return float(np.sqrt(squares * times_left_out / (times_left_out - 1)) / masses.sum())


def underestimates_optimism(
    shortfall: Floats, oob_loss: Floats, scale: Floats | float, oob_mc_error: Callable[[], Floats]
) -> Bools:
    """Mark the optimism-corrected errors that lie too far below the out-of-bag error.

    The `shortfall` must exceed a share of the out-of-bag loss and twice that loss's Monte Carlo
    error, which is found only if needed. A loss that is 0 on the problem's `scale` never counts.
    """
    large = (shortfall > _OPTIMISM_TOLERANCE * oob_loss) & (oob_loss > 1e-12 * scale)
    return large & (shortfall > 2 * oob_mc_error()) if large.any() else large


def require_bootstraps(results: ResampleResults, verb_name: str) -> None:
    """Refuse results that lack what the bootstrap estimates need."""
    require_scheme(
        results.resamples,
        results.resamples.scheme.draws_with_replacement,
        verb_name,
        "It corrects the bias of bootstrap scores. Fit to `bootstraps(data)`, or read these "
        "results with `collect_metrics`.",
    )
    failures = [n.text for n in results.notes if n.position == WHOLE_DATA and n.type == "error"]
    failed_everywhere = not results.masses.any() and np.isnan(results.scores).all()
    if failures and not failed_everywhere:  # A hopeless candidate in a grid just gets NaN.
        raise ResampleValueError(
            f"{verb_name} needs the fit to the whole data, which failed ({failures[0]}). "
            "`collect_metrics` still gives the out-of-bag scores."
        )
