"""Cox's (1972) partial likelihood, for many weightings of the same rows at once.

Both the Cox model and the calibration slope maximise it. Its public methods take and give arrays
with the B weightings on the first axis. Inside they are on the last, where sums over risk sets
run along whole rows of memory.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.outcomes.risk_sets import RiskSets
from resample.outcomes.tied_events import EfronMeans, TiedEvents

_CELLS = 2**17  # the size of the (rows, columns, weightings) arrays of one pass
# Newton's step promises a gain in log likelihood. The search ends once that is this small,
_CONVERGED = 1e-13
# and if it is this small while the step still moves the linear predictor, there is no maximum.
_FLAT = 1e-9
_DIVERGENT_STEP = 0.1
# Nor is there one if a risk set holds as little as this, beside the sample's riskiest row.
_VANISHING_RISK = 1e-130
_LONGEST_STEP = 5.0  # in the linear predictor
_LARGEST_VARIANCE = 1e7  # of a coefficient, times the number of events


class NewtonResult(NamedTuple):
    """Where Newton's method ended, for each of B weightings."""

    coefficients: Floats  # (B, p)
    information: Floats  # (B, p, p); a column that is not kept has the identity's row
    log_likelihood: Floats  # (B,)
    converged: Bools  # (B,)
    divergence: Floats  # (B, p): the direction in which the coefficients diverge, or else zeros
    identified: Bools  # (B,): whether the information is far from singular


class _Risks(NamedTuple):
    """The relative risks of the rows, (n, B), and what they come to at each time, (G, B)."""

    log_scale: Floats  # (B,): taken from the linear predictor, so that no risk overflows
    rows: Floats
    at_risk: Floats
    share: Floats  # of `at_risk`, that belongs to the rows that fail
    ties: EfronMeans
    log_likelihood: Floats  # (B,)


class PartialLikelihood:
    """The partial likelihoods of n rows under (B, n) weights.

    `ties` is "efron" or "breslow". Efron's method counts the tied events. Where all of a sample's
    weights are whole numbers, they are that count. Other weights are averaged over the tied rows,
    as in R, and `counts` says how many copies of each row the sample holds: by default one.
    """

    def __init__(
        self, sets: RiskSets, weights: Floats, ties: str = "efron", counts: Floats | None = None
    ) -> None:
        self._sets = sets
        self._weights = weights
        self._ties = ties
        self._counts = counts
        self._by_row: Floats = np.ascontiguousarray(np.where(sets.is_ever_at_risk, weights, 0).T)
        self._events = self._by_row * sets.event[:, None]
        self._failed = sets.failing(self._by_row)
        self._absent = np.where(self._by_row > 0, 0, -np.inf)
        tied = np.zeros_like(self._failed)
        if ties == "efron":
            tied = self._failed
            is_whole = (weights == np.floor(weights)).all(axis=1)
            if not is_whole.all():
                copies = np.where(weights > 0, 1.0 if counts is None else counts, 0.0)
                tied = np.where(is_whole, tied, sets.failing(copies.T))
        self._tied = TiedEvents(tied)

    def take(self, samples: Ints | slice) -> "PartialLikelihood":
        """Keep some of the weightings."""
        counts = None if self._counts is None else self._counts[samples]
        return PartialLikelihood(self._sets, self._weights[samples], self._ties, counts)

    def log_likelihood(self, linear: Floats) -> Floats:
        """Give the log partial likelihood of (B, n) linear predictors: (B,)."""
        with np.errstate(all="ignore"):
            return self._risks(linear.T).log_likelihood

    def log_cumulative_hazard(self, linear: Floats) -> Floats:
        """Give the baseline, that of a linear predictor of 0, at each event time: (B, G)."""
        with np.errstate(all="ignore"):
            risks = self._risks(linear.T)
            jumps = self._failed / risks.at_risk * (1 + risks.share * risks.ties.first)
            return np.asarray((np.log(self._sets.cumulative(jumps)) - risks.log_scale).T)

    def maximise(
        self,
        x: Floats,
        start: Floats | None = None,
        *,
        offset: Floats | None = None,
        kept: Bools | None = None,
        most_steps: int = 100,
    ) -> NewtonResult:
        """Find the coefficients by Newton's method, halving any step that does harm.

        `x` is (n, p), or (B, n, p) if each weighting has columns of its own. They should be
        centred, and have a spread near 1. `start` is (p,) or (B, p), and by default 0. `kept`,
        (B, p), holds the coefficients of the other columns at 0.
        """
        total = len(self._weights)
        n, p = x.shape[-2:]
        kept = np.ones((total, p), dtype=bool) if kept is None else kept
        start = np.where(kept, 0.0 if start is None else start, 0.0)
        size = max(1, _CELLS // (n * max(p, 1)))
        found = []
        for first in range(0, total, size):
            some = slice(first, first + size)
            part = self if size >= total else self.take(some)
            columns = x[:, :, None] if x.ndim == 2 else x[some].transpose(1, 2, 0)
            with np.errstate(all="ignore"):
                found.append(
                    part._newton(
                        x=np.ascontiguousarray(columns),
                        start=start[some],
                        offset=offset,
                        kept=kept[some],
                        most_steps=most_steps,
                    )
                )
        return NewtonResult(*(np.concatenate(same) for same in zip(*found, strict=True)))

    def _newton(
        self, x: Floats, start: Floats, offset: Floats | None, kept: Bools, most_steps: int
    ) -> NewtonResult:
        """Search for all the weightings together. `x` is (n, p, 1) or (n, p, B)."""
        total, p = start.shape
        best = start.copy()
        step = np.zeros_like(best)
        divergence = np.zeros_like(best)
        information = np.tile(np.eye(p), (total, 1, 1))
        highest = np.full(total, -np.inf)
        converged = np.zeros(total, dtype=bool)
        events = np.maximum(np.count_nonzero(self._events, axis=0), 1)
        mass = self._failed.sum(axis=0)
        unit = np.where(mass > 0, mass / events, 1)
        searching = np.ones(total, dtype=bool)
        members = np.arange(total)
        part = self
        for _ in range(most_steps):
            linear = _linear(x, best[members] + step[members])
            risks = part._risks(linear if offset is None else linear + offset[:, None])
            gradient, curvature = part._derivatives(x, risks)
            gradient *= kept[members]
            curvature = np.where(kept[members, None] & kept[members, :, None], curvature, np.eye(p))
            floor = highest[members] - 1e-11 * np.abs(highest[members])
            is_finite = np.isfinite(risks.log_likelihood + curvature.sum(axis=(1, 2)))
            better = searching[members] & is_finite & (risks.log_likelihood >= floor)
            step[members[~better]] /= 2

            newton = _solve(curvature, gradient, better)
            gain = np.einsum("bp,bp->b", newton, gradient) / unit[members]
            movement = part._spread(_linear(x, newton))
            reach = np.maximum(_LONGEST_STEP, part._spread(linear) / 2)
            vanishes = risks.at_risk.min(axis=0, initial=np.inf) < _VANISHING_RISK * unit[members]
            diverges = better & ((gain < _FLAT) | vanishes) & (movement > _DIVERGENT_STEP)
            converges = better & ~diverges & (gain < _CONVERGED)

            moved = members[better]
            best[moved] += step[moved]
            highest[moved] = risks.log_likelihood[better]
            information[moved] = curvature[better]
            step[moved] = (newton * np.minimum(reach / movement, 1)[:, None])[better]
            best[members[converges]] += newton[converges]
            converged[members[converges]] = True
            divergence[members[diverges]] = newton[diverges]
            searching[members[converges | diverges]] = False
            going = np.flatnonzero(searching[members])
            if not len(going):
                break
            if 2 * len(going) <= len(members):
                members = members[going]
                part = part.take(going)
                x = x if x.shape[2] == 1 else x[:, :, going]
        least = np.linalg.eigvalsh(information + ~kept[:, None] * np.eye(p) * mass[:, None, None])
        identified = least.min(axis=1, initial=np.inf) * _LARGEST_VARIANCE > mass
        return NewtonResult(
            best, information, highest, converged, divergence, identified & (mass > 0)
        )

    def _risks(self, linear: Floats) -> _Risks:
        present = linear + self._absent
        log_scale = np.nan_to_num(present.max(axis=0), neginf=0)
        rows = np.exp(present - log_scale)
        rows *= self._by_row
        # A time at which the sample has no event adds nothing, and may have nobody at risk.
        at_risk = np.where(self._failed > 0, self._sets.at_risk(rows), 1)
        share = np.minimum(self._sets.failing(rows) / at_risk, 1)
        ties = self._tied.means(share)
        log_likelihood = np.einsum("nb,nb->b", self._events, linear - log_scale)
        log_likelihood -= np.einsum("gb,gb->b", self._failed, np.log(at_risk) + ties.log)
        return _Risks(log_scale, rows, at_risk, share, ties, log_likelihood)

    def _derivatives(self, x: Floats, risks: _Risks) -> tuple[Floats, Floats]:
        """Give the gradient, (B, p), and the information, (B, p, p)."""
        sets = self._sets
        n, p = x.shape[:2]
        total = risks.rows.shape[1]
        if not len(sets) or not p:
            return np.zeros((total, p)), np.zeros((total, p, p))
        # In the terms of `tied_events`, the means of 1 / (1 - f q), u / (1 - f q), 1 / (1 - f q)².
        inverse = 1 + risks.share * risks.ties.first
        mixed = risks.ties.first + risks.share * risks.ties.second
        inverse_square = inverse + risks.share * mixed

        rate = self._failed / risks.at_risk
        expected = sets.cumulative(rate * inverse)[sets.last]
        expected -= (rate * risks.ties.first)[sets.last] * sets.event[:, None]
        expected *= risks.rows
        residuals = self._events - expected
        if x.shape[2] == 1:
            gradient = residuals.T @ x[:, :, 0]
            squares = (x[:, :, 0].T @ (x * expected[:, None]).reshape(n, -1)).reshape(p, p, total)
        else:
            gradient = np.einsum("npb,nb->bp", x, residuals)
            squares = np.einsum("npb,nqb->pqb", x * expected[:, None], x)

        weighted = (x * risks.rows[:, None]).reshape(n, -1)
        at_risk = sets.at_risk(weighted).reshape(-1, p, total)
        failing = sets.failing(weighted).reshape(-1, p, total)
        # The squared means of the shrinking risk sets, as a sum of two squares.
        tilt = mixed / inverse_square
        scale = np.sqrt(self._failed) / risks.at_risk
        at_risk -= tilt[:, None] * failing
        at_risk *= (scale * np.sqrt(inverse_square))[:, None]
        failing *= (scale * np.sqrt(np.maximum(risks.ties.second - tilt * mixed, 0)))[:, None]
        return gradient, squares.transpose(2, 0, 1) - _gram(at_risk) - _gram(failing)

    def _spread(self, linear: Floats) -> Floats:
        """Give the range of (n, B) values over the rows that are in each sample."""
        spread = (linear + self._absent).max(axis=0) - (linear - self._absent).min(axis=0)
        return np.asarray(np.maximum(spread, 0))


def _linear(x: Floats, coefficients: Floats) -> Floats:
    if x.shape[2] == 1:
        return x[:, :, 0] @ coefficients.T
    return np.asarray(np.einsum("npb,bp->nb", x, coefficients))


def _gram(values: Floats) -> Floats:
    """Sum the outer products of (G, p, B) values over the times: (B, p, p)."""
    by_sample = np.ascontiguousarray(values.transpose(2, 0, 1))
    return by_sample.transpose(0, 2, 1) @ by_sample


def _solve(information: Floats, gradient: Floats, usable: Bools) -> Floats:
    """Solve for Newton's steps, also where some directions have no information left."""
    identity = np.eye(gradient.shape[1])
    information = np.where(usable[:, None, None], information, identity)
    ridge = 1e-14 * np.abs(information).sum(axis=(1, 2)) + 1e-200
    sides = np.where(usable[:, None], gradient, 0)[:, :, None]
    return np.asarray(np.linalg.solve(information + ridge[:, None, None] * identity, sides))[..., 0]
