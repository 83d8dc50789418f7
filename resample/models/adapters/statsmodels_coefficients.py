"""The coefficients of a statsmodels fit, under the design's names."""

from itertools import pairwise

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.models.adapters.anatomy import is_a
from resample.models.adapters.statsmodels_solving import (
    Solution,
    covariance_of,
    flat_parameters,
    newton_step,
    places_of,
)
from resample.models.linear.basis import Basis
from resample.models.model import AnalysisSet, Coefficients
from resample.outcomes.classes import Classes, TwoClasses

# A coefficient is running off if another step would move some linear predictor by this much.
_STILL_MOVING = 0.1


def coefficient_table(
    solution: Solution, basis: Basis, sample: AnalysisSet, classes: Ints | None
) -> Coefficients:
    """Tabulate a fit. `classes` has the codes that a multinomial or an ordinal model saw.

    A multinomial model has terms such as ``high:x``, against the first class. An ordinal one has
    its slopes, and then its cut points, such as ``low|high``, as in R's `MASS::polr`.
    """
    results = solution.results
    parameters = flat_parameters(results)
    names = list(sample.design.names)
    outcome = sample.outcome
    equations = places_of(results, solution.coordinates)
    # Each estimate is ``jacobian @ parameters``, to first order.
    blocks = np.zeros((len(equations), len(names), len(parameters)))
    for rows, places in zip(blocks, equations, strict=True):
        rows[:, places] = solution.coordinates.mapping
    jacobian = blocks.reshape(-1, len(parameters))
    estimates = jacobian @ parameters
    unknown = np.tile(basis.unidentified, len(equations))
    if not solution.is_converged:
        sizes = np.tile(np.abs(sample.features.x).max(axis=0), len(equations))
        unknown |= np.abs(jacobian @ newton_step(results)) * sizes > _STILL_MOVING

    if classes is not None and isinstance(outcome, Classes):
        labels = [outcome.classes[code] for code in classes]
        if is_a(results.model, "OrderedModel"):
            cuts, gradients = _cut_points(parameters, len(classes) - 1)
            skipped = int(sample.design.has_intercept)
            if skipped:  # Centring the columns has moved them all.
                cuts -= estimates[0]
                gradients -= jacobian[0]
            names = names[skipped:] + [f"{low}|{high}" for low, high in pairwise(labels)]
            estimates = np.concatenate([estimates[skipped:], cuts])
            jacobian = np.vstack([jacobian[skipped:], gradients])
            unknown = np.concatenate(
                [unknown[skipped:], np.full(len(cuts), skipped and unknown[0])]
            )
        elif isinstance(outcome, TwoClasses):
            estimates = estimates if outcome.event else -estimates
        else:
            names = [f"{label}:{name}" for label in labels[1:] for name in names]
            unknown |= classes[0] != 0  # Without the reference class, they would change meaning.
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(((jacobian @ covariance_of(results)) * jacobian).sum(axis=1))
    return Coefficients(
        tuple(names), np.where(unknown, np.nan, estimates), np.where(unknown, np.nan, errors)
    )


def _cut_points(parameters: Floats, count: int) -> tuple[Floats, Floats]:
    """Give the cut points and their gradients, from the first and the logs of the gaps."""
    gaps = np.exp(parameters[len(parameters) - count + 1 :])
    gradients = np.zeros((count, len(parameters)))
    gradients[:, -count:] = np.tri(count) * np.append(1, gaps)
    return np.cumsum(np.append(parameters[-count], gaps)), gradients
