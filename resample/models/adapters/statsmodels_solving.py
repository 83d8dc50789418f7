"""Driving a statsmodels class to a solution, and reading that in the design's own terms.

Most of its likelihoods are climbed by optimisers that are blind to scale: with a predictor in
dollars they stop far from the top. So the columns are first made orthogonal and of one size, and
the estimates are then mapped back.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.warning import collecting, warn
from resample.models.adapters.anatomy import is_a
from resample.models.linear.basis import Basis

# Past this condition number statsmodels' solvers lose digits, or silently drop a direction.
_WORST_CONDITION = 1e7
# Past this one, a solver that uses no second derivatives may stop early.
_WORST_WITHOUT_CURVATURE = 30
_USE_CURVATURE = ("newton", "IRLS", "pinv", "qr")
_ITERATIONS_ON_RETRY = 1000
_FLAT = 1e-3  # a mean score under this, for columns of unit size, is the top of the likelihood


class Coordinates(NamedTuple):
    """The columns that statsmodels is given: ``(x - shift) @ transform``."""

    shift: Floats
    transform: Floats
    mapping: Floats  # (design columns, given columns): from its estimates to the design's
    names: list[str]
    are_natural: bool

    @classmethod
    def natural(cls, basis: Basis, names: tuple[str, ...]) -> "Coordinates":
        kept = np.flatnonzero(~basis.aliased)
        identity = np.eye(len(names))[:, kept]
        return cls(np.zeros(len(names)), identity, identity, [names[j] for j in kept], True)

    @classmethod
    def orthogonal(cls, basis: Basis, total_weight: float) -> "Coordinates":
        # The sign keeps an intercept at +1, which statsmodels' starting values assume.
        size = np.sqrt(total_weight) * (-1 if basis.transform[0, 0] < 0 else 1)
        mapping = basis.to_coefficients() * size
        names = [f"basis{j}" for j in range(mapping.shape[1])]
        return cls(basis.shift, basis.transform * size, mapping, names, False)

    def without_intercept(self) -> "Coordinates":
        return self._replace(
            transform=self.transform[:, 1:], mapping=self.mapping[:, 1:], names=self.names[1:]
        )

    def exog(self, x: Floats) -> pd.DataFrame:
        return pd.DataFrame((x - self.shift) @ self.transform, columns=self.names)


class Solution(NamedTuple):
    results: Any
    coordinates: Coordinates
    is_converged: bool  # If not, the likelihood is flat: some estimates run off to infinity.


Build = Callable[[Coordinates], Any]  # makes the unfitted model


def solve(
    build: Build,
    natural: Coordinates,
    orthogonal: Coordinates,
    options: Mapping[str, Any],
    method: str | None,
) -> Solution:
    """Fit in the natural columns if they are well enough conditioned for this `method`."""
    condition = np.linalg.cond(orthogonal.mapping)
    is_robust = method is None or method in _USE_CURVATURE
    limit = _WORST_CONDITION if is_robust else _WORST_WITHOUT_CURVATURE
    is_tied = options.get("start_params") is not None  # These speak of the natural columns.
    attempts = [(natural if is_tied or condition <= limit else orthogonal, dict(options))]
    if method is not None and method not in ("pinv", "qr") and not is_tied:
        patient = {"maxiter": _ITERATIONS_ON_RETRY, **({"method": "bfgs"} if is_robust else {})}
        attempts.append((orthogonal, patient | dict(options)))
    failures: list[Exception] = []
    for place, (coordinates, keywords) in enumerate(attempts):
        try:
            with collecting() as caught:
                results = fit_quietly(build(coordinates), keywords)
                is_converged = _is_converged(results)
                may_rest = is_robust or place == len(attempts) - 1
                is_at_top = is_converged or (
                    may_rest and _is_flat(results, coordinates, orthogonal)
                )
                if not _is_finite(results) or not is_at_top:
                    raise ResampleValueError(
                        "The fit did not converge. Simplify the model, or choose another "
                        "optimiser, as in `fit_options={'method': 'nm', 'maxiter': 5000}`."
                    )
        except (np.linalg.LinAlgError, ResampleValueError) as error:
            failures.append(error)
            continue
        for cause, text in dict.fromkeys(caught):
            if not text.startswith("RuntimeWarning"):  # an overflow on the way up is no news
                warn(text, cause)
        return Solution(results, coordinates, is_converged)
    raise failures[0]


def fit_quietly(model: Any, options: Mapping[str, Any]) -> Any:
    quiet = {"disp": 0} if "disp" in inspect.signature(model.fit).parameters else {}
    return model.fit(**(quiet | dict(options)))


def _is_converged(results: Any) -> bool:
    report = getattr(results, "mle_retvals", None) or {}
    return bool(np.all(report.get("converged", getattr(results, "converged", True))))


def _is_finite(results: Any) -> bool:
    climbed = hasattr(results, "mle_retvals")
    return bool(np.isfinite(np.asarray(results.params)).all()) and not (
        climbed and not np.isfinite(results.llf)
    )


def _is_flat(results: Any, coordinates: Coordinates, orthogonal: Coordinates) -> bool:
    """Tell whether no coefficient can raise the likelihood, as under separation."""
    try:
        score = results.model.score(flat_parameters(results))
    except (AttributeError, NotImplementedError):
        return False
    slopes = np.asarray(score)[places_of(results, coordinates)]
    if coordinates.are_natural:
        slopes = slopes @ coordinates.mapping.T @ orthogonal.mapping
    return bool(np.abs(slopes).max() < _FLAT * len(results.model.endog))


def flat_parameters(results: Any) -> Floats:
    """List the estimates, a multinomial model's class by class."""
    return np.asarray(results.params, dtype=np.float64).ravel(order="F")


def places_of(results: Any, coordinates: Coordinates, prefix: str = "") -> Ints:
    """(equations, columns): find the coefficients among the parameters.

    A model may have further ones, such as a dispersion or a zero inflation.
    """
    names = list(getattr(results.params, "index", range(len(results.params))))
    if set(coordinates.names) <= set(names):
        first = np.array([names.index(prefix + name) for name in coordinates.names])
    else:  # It has dropped the names. Only the zero part of a hurdle model comes before them.
        before = 0 if prefix else sum(str(name).startswith("zm_") for name in names)
        first = before + np.arange(len(coordinates.names))
    equations = np.shape(results.params)[1] if np.ndim(results.params) == 2 else 1
    return np.asarray(first + len(names) * np.arange(equations)[:, None])


def covariance_of(results: Any) -> Floats:
    """Give the covariance of `flat_parameters`, or NaN if the Hessian could not be inverted."""
    try:
        return np.asarray(results.cov_params(), dtype=np.float64)
    except ValueError:
        return np.full((np.size(results.params),) * 2, np.nan)


def newton_step(results: Any) -> Floats:
    """Say how far each parameter would still move. One that runs off moves by about 1 for ever."""
    score = results.model.score(flat_parameters(results))
    return np.asarray(covariance_of(results) @ score)


def in_natural_columns(
    solution: Solution, build: Build, natural: Coordinates, options: Mapping[str, Any]
) -> Any:
    """Make the results that the user would have, at the estimates found. None if that fails."""
    results, coordinates, _ = solution
    if np.linalg.cond(coordinates.mapping) > _WORST_CONDITION:
        return None
    start = flat_parameters(results).copy()
    conversion = natural.mapping.T @ coordinates.mapping
    prefixes = ["", "zm_"] if is_a(results.model, "HurdleCountModel") else [""]
    for prefix in prefixes:
        for places in places_of(results, coordinates, prefix):
            if is_a(results.model, "OrderedModel"):  # Its first cut point stands for an intercept.
                start[len(places)] += coordinates.shift @ coordinates.mapping @ start[places]
            start[places] = conversion @ start[places]
    unmoved = {**options, "start_params": start.copy(), "method": "bfgs", "maxiter": 0}
    with suppress(Exception), collecting():
        restated = fit_quietly(build(natural), unmoved)
        if np.allclose(flat_parameters(restated), start, rtol=1e-9, atol=0):
            restated.mle_retvals["converged"] = solution.is_converged
            return restated
    return None
