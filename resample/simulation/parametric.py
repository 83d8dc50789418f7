"""The parametric bootstrap. Its built-in draws invert the distribution function."""

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_times
from resample.core.columns import read_numeric_columns
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot, find_column
from resample.core.value import Portable, evolve, immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing, show
from resample.models.targets import Target
from resample.outcomes.classes import Classes
from resample.simulation.generating_model import GeneratingModel
from resample.simulation.simulated import Simulator, simulated_set
from resample.simulation.user_simulator import from_user_simulator
from resample.splits.resample_set import ResampleSet
from resample.streams.replay import SeedSource
from resample.streams.seeds import Seed, Stream

_NAME = "parametric_bootstraps"

FAMILIES = ("Gaussian", "Binomial", "Poisson", "Gamma", "InverseGaussian", "NegativeBinomial")

# V(μ) = μ to this power, for the families whose dispersion is estimated.
_VARIANCE_POWERS = {"Gaussian": 0, "Gamma": 2, "InverseGaussian": 3}

# SciPy's discrete distributions have no `fit`. These have one parameter, set by the mean.
_FROM_THE_MEAN: dict[str, Callable[[float], float]] = {
    "poisson": lambda mean: mean,
    "bernoulli": lambda mean: mean,
    "geom": lambda mean: 1 / mean,
}


@immutable("family_draws")
class FamilyDraws(Simulator):
    """Row i has mean μᵢ and variance V(μᵢ) φ / wᵢ (McCullagh and Nelder 1989)."""

    family: str
    mean: Floats
    weights: Floats
    dispersion: float  # φ; for the negative binomial, α in V(μ) = μ + α μ²

    def noise(self, stream: Stream) -> AnyArray:
        return (stream.normal if self.family == "Gaussian" else stream.uniform)(len(self.mean))

    def values(self, noise: AnyArray) -> AnyArray:
        if self.family == "Gaussian":
            return np.asarray(self.mean + np.sqrt(self.dispersion / self.weights) * noise)
        return np.asarray(self._quantiles(noise))

    def _quantiles(self, u: Floats) -> Any:
        from scipy import stats

        mean = self.mean
        w = self.weights
        if self.family == "Binomial":
            return np.where(mean > 0, stats.binom.ppf(u, w, mean), 0) / w
        if self.family == "Poisson":
            return stats.poisson.ppf(u, w * mean) / w
        shape = w / max(self.dispersion, 1e-15)
        if self.family == "NegativeBinomial":
            return stats.nbinom.ppf(u, shape, 1 / (1 + self.dispersion * mean)) / w
        if self.family == "InverseGaussian":
            return stats.invgauss.ppf(u, mean / shape, scale=shape)
        return np.maximum(stats.gamma.ppf(u, shape, scale=mean / shape), np.finfo(float).tiny)


@immutable("class_draws")
class ClassDraws(Simulator):
    """One class for each row."""

    cumulative: Floats  # (n, classes − 1): the probability of each class or an earlier one

    def noise(self, stream: Stream) -> AnyArray:
        return stream.uniform(len(self.cumulative))

    def values(self, noise: AnyArray) -> AnyArray:
        return np.asarray((noise[:, None] > self.cumulative).sum(axis=1))


@immutable("scipy_draws")
class ScipyDraws(Simulator):
    """Independent values from one of SciPy's distributions."""

    distribution: Portable[Any]
    size: int

    def noise(self, stream: Stream) -> AnyArray:
        return stream.uniform(self.size)

    def values(self, noise: AnyArray) -> AnyArray:
        law = self.distribution.content
        return np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(noise), dtype=np.float64)


@verb
def parametric_bootstraps(
    data: Data,
    workflow: Any,
    times: int = 25,
    *,
    column: Hashable | None = None,
    fit_options: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Simulate new data from a fitted model, a distribution or a function of your own.

    Choose it when you trust the distribution and the sample is too small to stand in for it, or
    for counts and classes with fixed predictors. If the distribution is wrong, so is the interval.

    Parameters
    ----------
    data : DataFrame
        Incomplete rows are left out, with a warning.
    workflow : Workflow, str, SciPy distribution or callable
        A classifier draws each row's class from its probabilities, and a generalised linear model
        from its family. Any other model adds normal noise, on the formula's scale. A case weight
        of w divides a number's variance by w; for binomial proportions it counts the trials.

        A frozen distribution, such as ``stats.expon(scale=5)``, is used as it is. One that is not,
        such as ``stats.expon``, is first fitted to the column by maximum likelihood. SciPy
        then also fits a location, unless `fit_options` fixes it. The set prints what was fitted.

        A function ``simulate(data, rng)`` returns a frame with the data's columns and number of
        rows, or the values of `column`. It suits a series, or any model that is not built in.
        It must take every random number from `rng`, a `numpy.random.Generator`.
    times : int
        The number of resamples.
    column : column name, optional
        The column that a distribution or a function's values replace, if `data` has several.
    fit_options : dict, optional
        For a distribution's ``fit``. ``{"floc": 0}`` gives R's exponential, gamma or Weibull.
    seed : int, numpy.random.Generator or RStream, optional
        With an `RStream`, a function's `rng` draws R's numbers, and has only the methods `random`,
        `uniform`, `normal`, `standard_normal`, `integers`, `choice` and `permutation`.

    Returns
    -------
    ResampleSet
        Each analysis set has all the complete rows. There is no assessment set.

    See Also
    --------
    residual_bootstraps : Takes the noise from the residuals.
    bootstraps : Assumes no model.

    Examples
    --------
    >>> boots = rs.parametric_bootstraps(rs.datasets.cats(), "Sex ~ Bwt", times=2, seed=1)
    >>> rs.analysis(boots[0])["Sex"].value_counts().to_dict()
    {'M': 92, 'F': 52}
    >>> from scipy import stats
    >>> boots = rs.parametric_bootstraps(rs.datasets.waits(), stats.expon, times=1000, seed=1)
    >>> boots.pipe(rs.replicate, rs.stat.mean("x")).pipe(rs.int_t).round(2)
          term  lower  estimate  upper  alpha     method  mc_error
    0  mean(x)   4.81      5.23   5.73   0.05  student-t      0.02

    A random walk, with steps like those of the series:

    >>> def walk(data, rng):
    ...     return rng.normal(0, data["temp"].diff().std(), len(data)).cumsum()
    >>> boots = rs.parametric_bootstraps(rs.datasets.chicago(), walk, column="temp", seed=1)
    >>> rs.analysis(boots[0]).shape
    (178, 3)
    """
    times = check_times(times)
    source = SeedSource(seed)
    snapshot = Snapshot.of(data)
    if fit_options is not None and not has_no_parameters(workflow):
        raise ResampleValueError(
            "`fit_options` is for a distribution that is yet to be fitted, such as `stats.gamma`. "
            "For a model, pass them to `workflow`."
        )
    if hasattr(workflow, "ppf") or hasattr(workflow, "icdf"):
        law = copy.deepcopy(workflow)
        return _from_distribution(snapshot, law, column, fit_options, times, source)
    if callable(workflow) and not isinstance(workflow, type):
        return from_user_simulator(snapshot, workflow, column, times, source)
    if column is not None:
        raise ResampleValueError(
            "`column` is for a distribution or a function. A workflow simulates its own outcome. "
            "Drop `column`, or pass a distribution such as `scipy.stats.gamma`."
        )
    model = GeneratingModel(snapshot, workflow, source)
    return model.resamples(_NAME, _simulator(model), times)


def _simulator(model: GeneratingModel) -> Simulator:
    family = model.family
    outcome = model.bound.outcome
    weights = model.weights
    if isinstance(outcome, Classes):
        probabilities = outcome.probabilities(model.predictions)
        if (probabilities.max(axis=1) > 1 - 1e-8).all():
            raise ResampleValueError(
                f"{model.bound.model.title} is certain of every row's class, so there is nothing "
                "to simulate. Use a simpler or a penalised model, or `bootstraps`."
            )
        if weights.max() > 1 and not (weights % 1).any():
            warn(
                "Each row gets one simulated class, whatever its weight. If the weights count "
                "cases, that makes intervals too wide: repeat each row that many times, or model "
                "proportions with `glm(sm.families.Binomial())` and the trials as `weights`."
            )
        return ClassDraws(np.cumsum(probabilities, axis=1)[:, :-1])
    dispersion = _dispersion(model) if family in FAMILIES else None
    if dispersion is None:
        raise ResampleValueError(
            f"`{_NAME}` cannot simulate from {model.bound.model.title}. It knows classifiers "
            f"and the families {listing(FAMILIES)}. Use one of those, or `bootstraps`."
        )
    if family == "Binomial" and (model.bound.case_weights is None or (weights % 1).any()):
        raise ResampleValueError(
            "To simulate proportions, the workflow's `weights` must hold the whole number of "
            "trials behind each. Name that column, or use `bootstraps`."
        )
    if family != "Gaussian" and (model.mean < 0).any():
        raise ResampleValueError(
            f"The model predicts {model.mean.min():g}, which no {family} mean is. Use the log link."
        )
    return FamilyDraws(family, model.mean, weights, dispersion)


def _dispersion(model: GeneratingModel) -> float | None:
    """Give Pearson's estimate, where the family has a dispersion to estimate."""
    if model.family == "NegativeBinomial":
        results = model.fitted.model
        if hasattr(results.model, "family"):
            return float(results.model.family.alpha)
        is_quadratic = results.model.loglike_method == "nb2"
        return float(np.asarray(results.params)[-1]) if is_quadratic else None
    if model.family not in _VARIANCE_POWERS:
        return 1.0
    model.require_noise()
    squares = model.weights * model.residuals**2 / model.mean ** _VARIANCE_POWERS[model.family]
    table = model.fitted.estimate.coefficients()
    used = 0.0 if table is None else float(np.isfinite(table.estimate).sum())
    used = used if model.leverage is None else float(model.leverage.sum())
    return float(squares[model.has_weight].sum() / max(model.has_weight.sum() - used, 1))


def has_no_parameters(law: object) -> bool:
    """Tell a family, such as ``stats.expon``, from a frozen or a tabulated distribution."""
    return hasattr(law, "freeze") and not hasattr(law, "xk") and not hasattr(law, "_histogram")


def _from_distribution(
    snapshot: Snapshot,
    law: Any,
    column: Hashable | None,
    fit_options: Mapping[str, Any] | None,
    times: int,
    source: SeedSource,
) -> ResampleSet:
    frame = snapshot.frame
    if column is None and frame.shape[1] > 1:
        raise ResampleValueError(
            f"`column` must say which column the distribution replaces: {listing(frame.columns)}."
        )
    label = frame.columns[0] if column is None else find_column(frame, column, "column")
    values, rows = read_numeric_columns(frame, (label,), np.arange(len(frame)))
    is_family = has_no_parameters(law)
    fitted = _fit(law, values[0, rows], label, fit_options) if is_family else law
    simulator = ScipyDraws(Portable(fitted), len(rows))
    middle = simulator.values(np.array([0.5]))
    if middle.shape != (1,) or not np.isfinite(middle).all():
        raise ResampleValueError(
            "The distribution must have one valid value for each parameter, and its median is "
            f"{show(middle.tolist())}. Check its arguments."
        )
    arguments = {"workflow": law, "column": label}
    if fit_options is not None:
        arguments["fit_options"] = dict(fit_options)
    target = Target(label)
    boots = simulated_set(_NAME, snapshot, rows, simulator, target, source, times, **arguments)
    if not is_family:
        return boots
    title = f"{boots.scheme.title} from {_distribution_call(fitted)}"
    return evolve(boots, scheme=evolve(boots.scheme, title=title))


def _distribution_call(fitted: Any) -> str:
    """Write a fitted distribution as the call that would freeze it."""
    shapes = fitted.dist.shapes.split(", ") if fitted.dist.shapes else []
    pairs = zip([*shapes, "loc", "scale"], fitted.args, strict=False)
    return f"{fitted.dist.name}({', '.join(f'{name}={value:.4g}' for name, value in pairs)})"


def _fit(family: Any, values: Floats, label: Hashable, options: object) -> Any:
    if options is not None and not (isinstance(options, Mapping) and hasattr(family, "fit")):
        raise ResampleValueError(
            '`fit_options` must be a dict such as `{"floc": 0}`, for a continuous distribution.'
        )
    remedy = f"Give it its parameters, as in `stats.{family.name}(...)`, or choose another."
    if not hasattr(family, "fit") and family.name not in _FROM_THE_MEAN:
        raise ResampleValueError(f"SciPy cannot fit the distribution {family.name}. {remedy}")
    problem = f"The distribution {family.name} does not fit the values of {show(label)}"
    with np.errstate(all="ignore"):
        if not hasattr(family, "fit"):
            fitted = family(_FROM_THE_MEAN[family.name](values.mean()))
            if not np.isfinite(fitted.logpmf(values)).all():
                raise ResampleValueError(f"{problem}: it cannot give some of them. {remedy}")
            return fitted
        try:
            return family(*family.fit(values, **(options or {})))
        except (TypeError, ValueError, RuntimeError) as error:
            raise ResampleValueError(f"{problem}: {error} {remedy}") from error
