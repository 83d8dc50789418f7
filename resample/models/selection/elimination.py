"""Backward elimination, for many weightings of the same rows at once.

At each step R's `step` refits the model without each term in turn, and drops the term that is
missed least. Most of those refits can be spared. A term's Wald statistic gives a lower bound on
the deviance that its loss would add, so terms are refitted from the most promising on, and only
until no other's bound leaves it a chance. The choice is the same as if all had been refitted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.formula.design import DesignTerm
from resample.models.selection.likelihoods import Likelihood, LikelihoodFits, solve_stabilised
from resample.models.selection.null_space import NullSpace

# Beyond this ratio of the greatest variance to the least, neither a Wald statistic nor a
# coefficient is trusted to the last digits.
_WORST_CONDITION = 1e5
_BOUND_SLACK = 0.99
_CELLS = 2**20


class Selection(NamedTuple):
    """Where B eliminations ended."""

    terms: Bools  # (B, T): those kept
    fits: LikelihoodFits
    regular: Bools  # (B,): whether every fit on the way was well determined


class Elimination:
    """One backward elimination for each weighting of a likelihood.

    `columns`, (p,), marks all those that may be fitted. `rule` is "aic", "bic" or a p-value.
    `aliases` is for a single weighting in which some columns are combinations of others.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        terms: Sequence[DesignTerm],
        columns: Bools,
        rule: str | float,
        aliases: NullSpace | None = None,
    ) -> None:
        self._likelihood = likelihood
        self._terms = terms
        self._allowed = columns
        self._rule = rule
        self._aliases = aliases
        self._owns = np.zeros((len(terms), len(columns)), dtype=bool)
        for owned, term in zip(self._owns, terms, strict=True):
            owned[term.columns] = True
        contains = [[outer.contains(inner) for inner in terms] for outer in terms]
        self._contains = np.array(contains, dtype=bool).reshape(len(terms), len(terms))
        # With no intercept and no baseline hazard, the last term is all that there is to fit.
        self._fewest = int(self._owns.any(axis=0).all())

    def full_fits(self, start: Floats | None = None) -> LikelihoodFits:
        """Fit every term to every weighting."""
        total = len(self._likelihood.weights)
        columns = self._columns(np.ones((total, len(self._terms)), dtype=bool))
        starts = np.broadcast_to(np.nan if start is None else start, columns.shape)
        return self._likelihood.maximise(np.arange(total), columns, starts)

    def run(self, fits: LikelihoodFits, *, only_regular: bool = False) -> Selection:
        """Drop terms from the `full_fits`, which are overwritten.

        With `only_regular`, a weighting is abandoned once a fit is not well determined.
        """
        total = len(fits.deviance)
        kept = np.ones((total, len(self._terms)), dtype=bool)
        regular = np.ones(total, dtype=bool)
        active = np.arange(total)
        while len(active):
            current = fits.take(active)
            columns = self._columns(kept[active])
            covariances = solve_stabilised(
                current.information, np.eye(columns.shape[1]) * columns[:, None]
            )
            trusted = current.converged & _is_well_conditioned(current, covariances, columns)
            regular[active] &= trusted
            if only_regular and not trusted.all():
                active = active[trusted]
                continue
            dropped, best = self._step(active, kept[active], current, covariances, trusted)
            moved = np.flatnonzero(dropped >= 0)
            active = active[moved]
            kept[active, dropped[moved]] = False
            for field, found in zip(fits, best, strict=True):
                field[active] = found[moved]
        return Selection(kept, fits, regular)

    def _columns(self, kept: Bools) -> Bools:
        """Turn (K, T) terms into the (K, p) columns to fit."""
        columns = self._allowed & ~(~kept @ self._owns)
        if self._aliases is None:
            return np.asarray(columns)
        return np.array([self._aliases.independent(row) for row in columns]).reshape(columns.shape)

    def _step(
        self,
        samples: Ints,
        kept: Bools,
        current: LikelihoodFits,
        covariances: Floats,
        trusted: Bools,
    ) -> tuple[Ints, LikelihoodFits]:
        """Give the term that each sample drops, or −1, and its fit without that term."""
        columns = self._columns(kept)
        each = np.arange(len(samples))
        droppable = kept & ~(kept @ self._contains) & (kept.sum(axis=1) > self._fewest)[:, None]
        wald, moves = self._wald(current.coefficients, covariances, droppable)
        least = self._least_increase(samples, wald, covariances) * trusted[:, None]
        df = columns @ self._owns.T.astype(float)  # (K, T): the degrees of freedom of each term
        if self._aliases is not None:
            # An aliased column may stand in for a dropped one, which the bound does not foresee.
            without = self._columns(kept & ~np.eye(kept.shape[1], dtype=bool))
            least[:, (without & ~columns).any(axis=1)] = 0
            df[0] = columns.sum() - without.sum(axis=1)
        residual_df = self._likelihood.n_rows[samples] - columns.sum(axis=1)
        dispersions = self._likelihood.dispersions(samples, current, residual_df)

        def criterion_change(members: Ints, increase: Floats, df: Floats) -> Floats:
            return self._criterion_change(
                increase,
                df,
                samples=samples[members, None],
                deviance=current.deviance[members, None],
                dispersion=dispersions[members, None],
                residual_df=residual_df[members, None],
            )

        lower_bounds = np.where(droppable, criterion_change(each, least, df), np.inf)
        # As in R, a term that adds no column goes first, and of several the last.
        has_no_df = droppable & (df == 0)
        lower_bounds[has_no_df] = -1e100 * (1 + np.nonzero(has_no_df)[1])
        dropped = np.full(len(samples), -1)
        lowest = np.zeros(len(samples))
        best = current.take(each)
        while lower_bounds.size:
            members = np.flatnonzero(lower_bounds.min(axis=1) < lowest)
            if not len(members):
                break
            terms = lower_bounds[members].argmin(axis=1)
            fewer = kept[members] & (terms[:, None] != np.arange(kept.shape[1]))
            starts = current.coefficients[members] - moves[members, terms]
            starts[~trusted[members]] = np.nan
            found = self._likelihood.maximise(samples[members], self._columns(fewer), starts)
            increase = np.maximum(found.deviance - current.deviance[members], 0)
            changes = criterion_change(members, increase[:, None], df[members, terms, None])[:, 0]
            changes = np.where(has_no_df[members, terms], -np.inf, changes)
            better = changes < lowest[members]
            winners = members[better]
            lowest[winners] = changes[better]
            dropped[winners] = terms[better]
            for field, values in zip(best, found, strict=True):
                field[winners] = values[better]
            lower_bounds[members, terms] = np.inf
        return dropped, best

    def _wald(
        self, coefficients: Floats, covariances: Floats, droppable: Bools
    ) -> tuple[Floats, Floats]:
        """Give each term's (K, T) Wald statistic, and the (K, T, p) Newton step that zeroes it."""
        moves = np.zeros((*droppable.shape, coefficients.shape[1]))
        wald = np.zeros(droppable.shape)
        for t in np.flatnonzero(droppable.any(axis=0)).tolist():
            own = self._terms[t].columns
            across = covariances[:, :, own]
            pulls = solve_stabilised(across[:, own], coefficients[:, own, None])
            wald[:, t] = np.einsum("kc,kc->k", coefficients[:, own], pulls[:, :, 0])
            moves[:, t] = (across @ pulls)[:, :, 0]
        return np.maximum(np.nan_to_num(wald), 0), moves

    def _least_increase(self, samples: Ints, wald: Floats, covariances: Floats) -> Floats:
        """Bound from below the deviance that dropping each term would add.

        If no linear predictor moves by more than d, the curvature falls by a factor of at most
        exp(−d), so the deviance rises by at least 2 (exp(−d) + d − 1) / d² of what a quadratic
        would: Bach (2010), "Self-concordant analysis for logistic regression", proposition 1.
        """
        likelihood = self._likelihood
        if likelihood.curvature_bound == np.inf:
            return np.zeros_like(wald)
        if not likelihood.curvature_bound:
            return _BOUND_SLACK * wald
        z = likelihood.z
        leverages = np.empty(len(samples))
        size = max(1, _CELLS // z.size)
        for start in range(0, len(samples), size):
            some = slice(start, start + size)
            leverages[some] = np.einsum("knp,np->kn", z @ covariances[some], z).max(axis=1)
        with np.errstate(all="ignore"):
            reach = np.maximum(
                likelihood.curvature_bound * np.sqrt(leverages[:, None] * wald), 1e-4
            )
            share = 2 * (np.expm1(-reach) + reach) / reach**2
        return np.asarray(np.nan_to_num(_BOUND_SLACK * wald * share))

    def _criterion_change(
        self,
        increase: Floats,
        df: Floats,
        samples: Ints,
        deviance: Floats,
        dispersion: Floats,
        residual_df: Floats,
    ) -> Floats:
        """Give the change in AIC or BIC, or the level less the p-value, if a term is dropped.

        That adds `increase` to the deviance. Below 0, the term should go.
        """
        from scipy.special import chdtrc, fdtrc

        likelihood = self._likelihood
        with np.errstate(all="ignore"):
            if not isinstance(self._rule, str):
                p_values = chdtrc(df, increase)
                if likelihood.scale != "fixed":
                    ratio = increase / df / (deviance / residual_df)
                    p_values = np.asarray(fdtrc(df, residual_df, ratio), dtype=np.float64)
                change = self._rule - p_values
            else:
                change = increase / dispersion
                if likelihood.scale == "ratio":
                    change = likelihood.n_rows[samples] * np.log1p(increase / deviance)
                k = 2 if self._rule == "aic" else np.log(likelihood.sample_size[samples])
                change = change - k * df
        return np.where(np.isnan(change), np.inf, change)


def _is_well_conditioned(fits: LikelihoodFits, covariances: Floats, columns: Bools) -> Bools:
    variances = covariances.diagonal(axis1=1, axis2=2)
    greatest = (fits.information.diagonal(axis1=1, axis2=2) * columns).max(axis=1)
    is_positive = ((variances > 0) | ~columns).all(axis=1)
    return np.asarray(is_positive & (variances.max(axis=1) * greatest < _WORST_CONDITION))
