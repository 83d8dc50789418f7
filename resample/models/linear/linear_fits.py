"""Fitted models whose prediction is a function of one linear predictor."""

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.value import immutable
from resample.formula.batched.batch_design import LearnedDesign
from resample.formula.design import Design, DesignInputs, DesignMatrix, DesignState
from resample.models.families import Family
from resample.models.linear.basis import Basis
from resample.models.model import BatchFit, Coefficients, FittedModel
from resample.outcomes.outcome import Outcome, Predictions


@immutable("linear_fit")
class LinearFit(FittedModel):
    """One fit. It predicts from centred columns, which keeps digits that raw ones would lose."""

    shift: Floats
    slopes: Floats  # of `x - shift`; 0 for an aliased column
    family: Family | None  # None for least squares
    table: Coefficients | None

    @classmethod
    def of(
        cls,
        basis: Basis,
        coordinates: Floats,
        family: Family | None,
        terms: tuple[str, ...] | None,
        root: Floats | None,
    ) -> "LinearFit":
        """Make the fit with these coordinates, whose covariance is ``root.T @ root`` if known.

        It gets a table of coefficients if it is given their `terms`.
        """
        slopes = basis.transform @ coordinates
        table = None
        if terms is not None:
            factor = None if root is None else root @ basis.transform.T
            table = uncentred_coefficients(terms, basis.shift, slopes, factor, basis.unidentified)
        return cls(basis.shift, slopes, family, table)

    def predict(self, features: DesignMatrix, outcome: Outcome, labels: bool) -> Predictions:
        linear = linear_predictor(self.slopes, features.x - self.shift, self.family)
        return Predictions(inverse_link(linear, features.offset, self.family))

    def coefficients(self) -> Coefficients | None:
        return self.table


@immutable("linear_batch_fit")
class LinearBatchFit(BatchFit):
    """B fits that have the same columns, though each may have its own knots or scaling."""

    shift: Floats
    slopes: Floats  # (B, p), of `x - shift`; finite, and meaningless where not solved
    solved: Bools
    family: Family | None
    learned: LearnedDesign
    table: Coefficients | None

    def predict(self, design: Design, inputs: DesignInputs) -> Predictions:
        own = design.given(self.learned.common)
        linear = self.learned.times(own, inputs, self.shift, self.slopes)
        return Predictions(inverse_link(linear, None, self.family))

    def coefficients(self) -> Coefficients:
        assert self.table is not None
        return self.table

    def member(self, b: int) -> tuple[DesignState, LinearFit]:
        table = None
        if self.table is not None:
            terms, estimates, errors = self.table
            table = Coefficients(terms, estimates[b], errors[b])
        return self.learned.state(b), LinearFit(self.shift, self.slopes[b], self.family, table)


@immutable("grouped_batch_fit")
class GroupedBatchFit(BatchFit):
    """B fits, in groups that have different columns because they pooled levels differently."""

    solved: Bools
    members: tuple[Ints, ...]  # the places in the batch of each group's fits
    groups: tuple[LinearBatchFit, ...]

    def predict(self, design: Design, inputs: DesignInputs) -> Predictions:
        values = np.zeros((len(self.solved), len(inputs.rows)))
        for members, fits in zip(self.members, self.groups, strict=True):
            values[members] = fits.predict(design, inputs).value
        return Predictions(values)

    def coefficients(self) -> Coefficients:
        tables = [fits.coefficients() for fits in self.groups]
        terms = tuple(dict.fromkeys(term for table in tables for term in table.terms))
        estimates, errors = np.full((2, len(self.solved), len(terms)), np.nan)
        for members, table in zip(self.members, tables, strict=True):
            cells = np.ix_(members, np.array([terms.index(term) for term in table.terms]))
            estimates[cells] = table.estimate
            errors[cells] = table.std_error
        return Coefficients(terms, estimates, errors)

    def member(self, b: int) -> tuple[DesignState, LinearFit]:
        group = next(g for g, members in enumerate(self.members) if b in members)
        return self.groups[group].member(int(self.members[group].searchsorted(b)))


def uncentred_coefficients(
    terms: tuple[str, ...],
    shift: Floats,
    slopes: Floats,
    factors: Floats | None,
    unidentified: Bools | None,
) -> Coefficients:
    """Turn the slopes of centred columns into the coefficients of the columns as they were.

    The slopes' covariance, if known, is ``factor.T @ factor``. All may have an axis for the batch.
    """

    def uncentred(values: Floats) -> Floats:
        result = values.copy()
        result[..., 0] -= values @ shift
        return result

    estimates = uncentred(slopes)
    errors = np.full_like(estimates, np.nan)
    if factors is not None:
        with np.errstate(all="ignore"):
            errors = np.linalg.norm(uncentred(factors), axis=-2)
    if unidentified is not None:
        estimates[unidentified] = errors[unidentified] = np.nan
    return Coefficients(terms, estimates, errors)


def residual_sd(squares: Floats, weights: Floats, counts: Floats, ranks: Ints | int) -> Floats:
    """(B, 1, 1): the root of the weighted squares over the degrees of freedom, as in R's `lm`."""
    residual_df = np.einsum("bn,bn->b", counts, weights > 0) - ranks
    total = np.einsum("bn,bn->b", weights, squares)
    return np.asarray(np.sqrt(total / np.where(residual_df > 0, residual_df, np.nan)))[
        :, None, None
    ]


def linear_predictor(slopes: Floats, x: Floats, family: Family | None) -> Floats:
    """Multiply (p,) or (B, p) slopes by each row of `x`: (n,) or (B, n).

    BLAS may round a row by its place in the matrix. That would part the probabilities of equal
    rows, which the AUC must count as ties, so a model with a family does without it.
    """
    return np.asarray(slopes @ x.T if family is None else np.einsum("...p,np->...n", slopes, x))


def inverse_link(linear: Floats, offset: Floats | None, family: Family | None) -> Floats:
    """Turn a linear predictor, which is overwritten, into a prediction."""
    if offset is not None:
        linear += offset
    return linear if family is None else family.mean(linear)
