"""Fitting a statsmodels class, and reporting its coefficients for the design's own columns.

Most of its likelihoods are maximised by optimisers that are not scale invariant: with a predictor
in dollars they stop far from the maximum. So an ill-conditioned design is first orthonormalised,
and the estimates are then mapped back.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.warning import collecting, warn
from resample.models.adapters.libraries.library import descends_from
from resample.models.linear.basis import Basis
from resample.models.model import AnalysisSet, Coefficients
from resample.outcomes.classes import Classes, TwoClasses

# Past this condition number statsmodels' solvers lose digits, or silently drop a direction.
_WORST_CONDITION = 1e7
# Past this one, a solver that uses no second derivatives may stop early.
_WORST_WITHOUT_CURVATURE = 30
_USE_CURVATURE = ("newton", "IRLS", "pinv", "qr")
_ITERATIONS_ON_RETRY = 1000
_SCORE_TOLERANCE = 1e-3  # a mean score under this, for columns of unit size, counts as 0
# A coefficient diverges if another Newton step would move some linear predictor by this much.
_DIVERGENT_STEP = 0.1


class Parameterisation(NamedTuple):
    """The columns that statsmodels is given: ``(x - shift) @ transform``."""

    shift: Floats
    transform: Floats
    mapping: Floats  # (design columns, given columns): from its estimates to the design's
    names: list[str]
    are_natural: bool

    @classmethod
    def natural(cls, basis: Basis, names: tuple[str, ...]) -> "Parameterisation":
        kept = np.flatnonzero(~basis.aliased)
        identity = np.eye(len(names))[:, kept]
        return cls(np.zeros(len(names)), identity, identity, [names[j] for j in kept], True)

    @classmethod
    def orthogonal(cls, basis: Basis, total_weight: float) -> "Parameterisation":
        # The sign keeps an intercept at +1, which statsmodels' starting values assume.
        size = np.sqrt(total_weight) * (-1 if basis.transform[0, 0] < 0 else 1)
        mapping = basis.to_coefficients() * size
        names = [f"basis{j}" for j in range(mapping.shape[1])]
        return cls(basis.shift, basis.transform * size, mapping, names, False)

    def without_intercept(self) -> "Parameterisation":
        return self._replace(
            transform=self.transform[:, 1:], mapping=self.mapping[:, 1:], names=self.names[1:]
        )

    def exog(self, x: Floats) -> pd.DataFrame:
        return pd.DataFrame((x - self.shift) @ self.transform, columns=self.names)


class StatsmodelsSolution(NamedTuple):
    results: Any
    parameterisation: Parameterisation
    is_converged: bool  # If not, the likelihood is flat: some estimates diverge.


Build = Callable[[Parameterisation], Any]  # makes the unfitted model


def fit_with_retry(
    build: Build,
    natural: Parameterisation,
    orthogonal: Parameterisation,
    options: Mapping[str, Any],
    method: str | None,
) -> StatsmodelsSolution:
    """Fit in the natural columns if they are well enough conditioned for this `method`."""
    condition = np.linalg.cond(orthogonal.mapping)
    is_robust = method is None or method in _USE_CURVATURE
    limit = _WORST_CONDITION if is_robust else _WORST_WITHOUT_CURVATURE
    has_start = options.get("start_params") is not None  # These refer to the natural columns.
    attempts = [(natural if has_start or condition <= limit else orthogonal, dict(options))]
    if method is not None and method not in ("pinv", "qr") and not has_start:
        retry = {"maxiter": _ITERATIONS_ON_RETRY, **({"method": "bfgs"} if is_robust else {})}
        attempts.append((orthogonal, retry | dict(options)))
    failures: list[Exception] = []
    for place, (parameterisation, keywords) in enumerate(attempts):
        try:
            with collecting() as caught:
                results = fit_quietly(build(parameterisation), keywords)
                is_converged = _is_converged(results)
                accepts_stationary = is_robust or place == len(attempts) - 1
                is_at_maximum = is_converged or (
                    accepts_stationary and _is_stationary(results, parameterisation, orthogonal)
                )
                if not _is_finite(results) or not is_at_maximum:
                    raise ResampleValueError(
                        "The fit did not converge. Simplify the model, or choose another "
                        "optimiser, as in `fit_options={'method': 'nm', 'maxiter': 5000}`."
                    )
        except (np.linalg.LinAlgError, ResampleValueError) as error:
            failures.append(error)
            continue
        for cause, text in dict.fromkeys(caught):
            if not text.startswith("RuntimeWarning"):  # an overflow during the search is harmless
                warn(text, cause)
        return StatsmodelsSolution(results, parameterisation, is_converged)
    raise failures[0]


def is_model(results: Any, *names: str) -> bool:
    return descends_from(type(results.model), "statsmodels", *names)


def fit_quietly(model: Any, options: Mapping[str, Any]) -> Any:
    quiet = {"disp": 0} if "disp" in inspect.signature(model.fit).parameters else {}
    return model.fit(**(quiet | dict(options)))


def _is_converged(results: Any) -> bool:
    report = getattr(results, "mle_retvals", None) or {}
    return bool(np.all(report.get("converged", getattr(results, "converged", True))))


def _is_finite(results: Any) -> bool:
    is_likelihood = hasattr(results, "mle_retvals")
    return bool(np.isfinite(np.asarray(results.params)).all()) and not (
        is_likelihood and not np.isfinite(results.llf)
    )


def _is_stationary(
    results: Any, parameterisation: Parameterisation, orthogonal: Parameterisation
) -> bool:
    """Tell whether no coefficient can raise the likelihood, as under separation."""
    try:
        score = results.model.score(flat_parameters(results))
    except (AttributeError, NotImplementedError):
        return False
    slopes = np.asarray(score)[coefficient_positions(results, parameterisation)]
    if parameterisation.are_natural:
        slopes = slopes @ parameterisation.mapping.T @ orthogonal.mapping
    return bool(np.abs(slopes).max() < _SCORE_TOLERANCE * len(results.model.endog))


def flat_parameters(results: Any) -> Floats:
    """List the estimates, a multinomial model's class by class."""
    return np.asarray(results.params, dtype=np.float64).ravel(order="F")


def coefficient_positions(
    results: Any, parameterisation: Parameterisation, prefix: str = ""
) -> Ints:
    """(equations, columns): find the coefficients among the parameters.

    A model may have further ones, such as a dispersion or a zero inflation.
    """
    names = list(getattr(results.params, "index", range(len(results.params))))
    if set(parameterisation.names) <= set(names):
        first = np.array([names.index(prefix + name) for name in parameterisation.names])
    else:  # It has dropped the names. Only the zero part of a hurdle model comes before them.
        before = 0 if prefix else sum(str(name).startswith("zm_") for name in names)
        first = before + np.arange(len(parameterisation.names))
    equations = np.shape(results.params)[1] if np.ndim(results.params) == 2 else 1
    return np.asarray(first + len(names) * np.arange(equations)[:, None])


def covariance_of(results: Any) -> Floats:
    """Give the covariance of `flat_parameters`, or NaN if the Hessian could not be inverted."""
    try:
        return np.asarray(results.cov_params(), dtype=np.float64)
    except ValueError:
        return np.full((np.size(results.params),) * 2, np.nan)


def newton_step(results: Any) -> Floats:
    """Give the next Newton step. That of a diverging parameter stays near 1 for ever."""
    score = results.model.score(flat_parameters(results))
    return np.asarray(covariance_of(results) @ score)


def in_natural_columns(
    solution: StatsmodelsSolution,
    build: Build,
    natural: Parameterisation,
    options: Mapping[str, Any],
) -> Any:
    """Make the results that the user would have, at the estimates found. None if that fails."""
    results, parameterisation, _ = solution
    if np.linalg.cond(parameterisation.mapping) > _WORST_CONDITION:
        return None
    start = flat_parameters(results).copy()
    conversion = natural.mapping.T @ parameterisation.mapping
    prefixes = ["", "zm_"] if is_model(results, "HurdleCountModel") else [""]
    for prefix in prefixes:
        for places in coefficient_positions(results, parameterisation, prefix):
            if is_model(results, "OrderedModel"):  # Its first cut point stands for an intercept.
                start[len(places)] += (
                    parameterisation.shift @ parameterisation.mapping @ start[places]
                )
            start[places] = conversion @ start[places]
    unmoved = {**options, "start_params": start.copy(), "method": "bfgs", "maxiter": 0}
    with suppress(Exception), collecting():
        restated = fit_quietly(build(natural), unmoved)
        if np.allclose(flat_parameters(restated), start, rtol=1e-9, atol=0):
            restated.mle_retvals["converged"] = solution.is_converged
            return restated
    return None


def statsmodels_coefficients(
    solution: StatsmodelsSolution, basis: Basis, sample: AnalysisSet, classes: Ints | None
) -> Coefficients:
    """Tabulate a fit. `classes` has the codes that a multinomial or an ordinal model saw.

    A multinomial model has terms such as ``high:x``, against the first class. An ordinal one has
    its slopes, and then its cut points, such as ``low|high``, as in R's `MASS::polr`.
    """
    results = solution.results
    parameters = flat_parameters(results)
    names = list(sample.design.names)
    outcome = sample.outcome
    equations = coefficient_positions(results, solution.parameterisation)
    # Each estimate is ``jacobian @ parameters``, to first order.
    blocks = np.zeros((len(equations), len(names), len(parameters)))
    for rows, places in zip(blocks, equations, strict=True):
        rows[:, places] = solution.parameterisation.mapping
    jacobian = blocks.reshape(-1, len(parameters))
    estimates = jacobian @ parameters
    unknown = np.tile(basis.unidentified, len(equations))
    if not solution.is_converged:
        sizes = np.tile(np.abs(sample.features.x).max(axis=0), len(equations))
        unknown |= np.abs(jacobian @ newton_step(results)) * sizes > _DIVERGENT_STEP

    if classes is not None and isinstance(outcome, Classes):
        labels = [outcome.classes[code] for code in classes]
        if is_model(results, "OrderedModel"):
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
