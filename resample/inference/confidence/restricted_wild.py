"""The restricted wild (cluster) bootstrap of a linear model's coefficients.

To test that a coefficient lies δ below its estimate, fit the model with it held there, multiply the
residuals of each unit by a random number, refit, and compare cluster-robust t ratios (Cameron,
Gelbach and Miller 2008). The restricted residuals are linear in δ. So each draw's t ratio is

    (n₀ + n₁ δ) / √(d₀ + 2 d₁ δ + d₂ δ²),

and five numbers for each draw give the test of every value at once (Roodman and others 2019).
"""

from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import Floats
from resample.core.effective_size import effective_groups
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.influence.sandwich import LinearisedFits, deletion_loadings
from resample.inference.statistic import BATCH_CELLS
from resample.simulation.wild import MULTIPLIERS
from resample.streams.seeds import Key

# So few units have too few patterns of signs, and get Webb's six points instead.
_MOST_UNITS_FOR_SIX = 12
# So does a term that in effect rests on fewer than these, however many others there are. One sign
# for all of k units repeats the data's own t ratio in 2 / 2^k of the draws, whatever value is
# tested: with three, no value could be rejected at under 25%.
_FEWEST_EFFECTIVE_FOR_SIGNS = 7.5
# The t ratios at which the search for an end starts.
_GRID = np.append(0, np.geomspace(0.25, 1e4, 48))
_HALVINGS = 24


class WildTest(NamedTuple):
    """The test of every value of one coefficient. Distances are in standard errors."""

    estimate: float
    std_error: float
    numerators: Floats  # (2, B): n₀ and n₁
    denominators: Floats  # (3, B): d₀, d₁ and d₂

    def p_values(self, t: Floats, alternative: str) -> Floats:
        """Test the values that lie `t` standard errors below the estimate."""
        delta = t[:, None] * self.std_error
        n0, n1 = self.numerators
        d0, d1, d2 = self.denominators
        with np.errstate(all="ignore"):
            drawn = (n0 + n1 * delta) / np.sqrt(np.fmax(d0 + delta * (2 * d1 + d2 * delta), 0))
        sign = -1 if alternative == "less" else 1
        observed = np.abs(t) if alternative == "two-sided" else sign * t
        drawn = np.abs(drawn) if alternative == "two-sided" else sign * drawn
        # A draw with one multiplier for all units ties with the data, but for rounding.
        as_extreme = drawn >= (observed - 1e-9 * np.abs(observed))[:, None]
        return np.asarray((1 + as_extreme.sum(axis=1)) / (1 + len(n0)))

    def p_value(self, null: float, alternative: str) -> float:
        if not self.std_error > 0:
            return np.nan
        t = np.array([(self.estimate - null) / self.std_error])
        return float(self.p_values(t, alternative)[0])

    def ends(self, levels: Floats) -> Endpoints:
        """Find the outermost values that are not rejected."""
        if self.std_error == 0:
            return Endpoints(np.full_like(levels, self.estimate), np.zeros_like(levels), levels)
        values = np.empty_like(levels)
        errors = np.empty_like(levels)
        for place, level in enumerate(levels.tolist()):
            sign = 1 if level < 0.5 else -1
            alternative = "two-sided" if len(levels) == 2 else "greater" if sign > 0 else "less"
            alpha = round(len(levels) * min(level, 1 - level), 14)
            noise = np.sqrt(alpha * (1 - alpha) / self.numerators.shape[1])
            t = self._invert_test(alpha + np.array([0, -noise, noise]), sign, alternative)
            values[place] = self.estimate - sign * t[0] * self.std_error
            errors[place] = (t[1] - t[2]) / 2 * self.std_error
        return Endpoints(values, errors, levels)

    def _invert_test(self, alphas: Floats, sign: int, alternative: str) -> Floats:
        kept = self.p_values(sign * _GRID, alternative) > alphas[:, None]
        kept[:, 0] = True
        last = len(_GRID) - 1 - kept[:, ::-1].argmax(axis=1)
        inside = _GRID[last]
        outside = _GRID[np.minimum(last + 1, len(_GRID) - 1)]
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            is_kept = self.p_values(sign * middle, alternative) > alphas
            inside = np.where(is_kept, middle, inside)
            outside = np.where(is_kept, outside, middle)
        return np.where(kept[:, -1], np.inf, inside)


def multipliers(key: Key, draws: range, count: int, *, six: bool = False) -> Floats:
    """(draws, count): one for each unit. `six` asks for Webb's points, whatever the count."""
    points = MULTIPLIERS["webb" if six or count <= _MOST_UNITS_FOR_SIX else "rademacher"][0]
    picks = [stream.sample(len(points), count, replace=True) for stream in key.streams(draws)]
    return np.asarray(points[np.array(picks)])


def wild_tests(
    fit: LinearisedFits,
    estimates: Floats,
    units: SamplingUnits,
    times: int,
    key: Key,
    options: dict[str, Any],
) -> list[WildTest]:
    """Prepare the test of each term of one fit.

    Groups are studentised by the usual cluster-robust error, and single rows by HC3.
    """
    z = fit.z[0]
    residuals = fit.residuals[0]
    loadings = z @ fit.mapping[0].T  # (n, terms): how each row's outcome moves each coefficient
    with np.errstate(all="ignore"):
        # The slopes of the restricted residuals, against δ.
        slopes = loadings / np.square(loadings).sum(axis=0)
    weights = deletion_loadings(fit.z, fit.mapping, units)[0][0] if units.are_rows else loadings
    variances = units.totals(np.nan_to_num(loadings) ** 2)
    needs_six = [effective_groups(own) < _FEWEST_EFFECTIVE_FOR_SIGNS for own in variances.T]

    own_residuals = units.totals(weights * residuals[:, None])
    own_slopes = units.totals(weights * slopes)

    def totals(values: Floats) -> Any:
        return (
            units.totals(z * values[:, None]) if fit.sparse is None else fit.sparse.totals(values)
        )

    def refit(part: Floats, v: Floats) -> Floats:
        """Regress the multiplied residuals on the columns of `totals`."""
        sums: Floats = totals(part).T @ v
        return sums if fit.sparse is None else fit.sparse.inverse_gram @ sums

    def work(draws: range, log: Log) -> Floats:
        drawn = {  # (units, draws)
            six: multipliers(key, draws, len(units), six=six).T.copy() for six in set(needs_six)
        }
        refitted = {six: refit(residuals, v) for six, v in drawn.items()}
        found = np.empty((len(estimates), 5, len(draws)))
        for j, own in enumerate(found):
            v = drawn[needs_six[j]]
            own[:2] = units.totals(loadings[:, j] * np.array([residuals, slopes[:, j]]), 1) @ v
            overlap = totals(weights[:, j])
            scores = [overlap @ refitted[needs_six[j]], overlap @ refit(slopes[:, j], v)]
            for score, direct in zip(scores, (own_residuals, own_slopes), strict=True):
                score -= v * direct[:, j, None]  # Its sign is lost in the products.
            for place, (left, right) in enumerate(((0, 0), (0, 1), (1, 1)), start=2):
                own[place] = np.einsum("gb,gb->b", scores[left], scores[right])
        return found

    size = max(32, 4 * BATCH_CELLS // len(units))
    batches = run_batches(work, times, size, Log(), label="Wild bootstrap", **options)
    found = np.concatenate([part for _, part in batches], axis=2)
    errors = np.sqrt(np.square(own_residuals).sum(axis=0))
    return [
        WildTest(estimate, error, own[:2], own[2:])
        for estimate, error, own in zip(estimates.tolist(), errors.tolist(), found, strict=True)
    ]
