"""The residual bootstrap."""

from typing import Literal

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_choice, check_times
from resample.core.frames import Data, Snapshot
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.models.workflow import Workflow
from resample.simulation.generating_model import GeneratingModel
from resample.simulation.simulated import Simulator
from resample.splits.resample_set import ResampleSet
from resample.streams.replay import SeedSource
from resample.streams.seeds import Seed, Stream


@immutable("resampled_residuals")
class ResampledResiduals(Simulator):
    """Davison and Hinkley (1997), section 6.2."""

    mean: Floats
    scale: Floats
    pool: Floats

    def noise(self, stream: Stream) -> AnyArray:
        return stream.sample(len(self.pool), len(self.mean), replace=True)

    def values(self, noise: AnyArray) -> AnyArray:
        return np.asarray(self.mean + self.scale * self.pool[noise])


@verb
def residual_bootstraps(
    data: Data,
    workflow: Workflow | str,
    times: int = 25,
    residuals: Literal["modified", "centred", "raw"] = "modified",
    *,
    seed: Seed = None,
) -> ResampleSet:
    """Keep the predictors, and simulate the outcome as the fitted values plus resampled residuals.

    Choose it when the predictors were fixed by design, or are too few to resample, and the noise
    has one distribution throughout. If its size varies, use `wild_bootstraps`. A flexible model's
    residuals are smaller than its noise, so for such a model resample rows.

    Parameters
    ----------
    data : DataFrame
        Incomplete rows are left out, with a warning.
    workflow : Workflow or str
        A model of a numeric outcome. A transformed outcome is simulated on the formula's scale,
        and written back on the column's own. A case weight of w divides a row's variance by w.
    times : int
        The number of resamples.
    residuals : {"modified", "centred", "raw"}
        "modified" residuals are divided by √(1 − leverage), which undoes their shrinkage, and then
        centred; rows of leverage 1 give none. A model without leverage only centres them.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws what R's ``sample(residuals, replace = TRUE)`` draws.

    Returns
    -------
    ResampleSet
        Each analysis set has all the complete rows. There is no assessment set.

    See Also
    --------
    wild_bootstraps : For noise whose size varies.
    parametric_bootstraps : For counts, classes or a simulator of your own.

    Examples
    --------
    >>> boots = rs.residual_bootstraps(rs.datasets.cats(), "np.log(Hwt) ~ Bwt", times=2, seed=1)
    >>> rs.analysis(boots[0]).head(2).round(2)
      Sex  Bwt    Hwt
    0   F  2.0   7.51
    1   F  2.0  10.15
    """
    times = check_times(times)
    source = SeedSource(seed)
    kind = "centred" if str(residuals) == "centered" else residuals
    check_choice("residuals", kind, ("modified", "centred", "raw"))
    model = GeneratingModel(Snapshot.of(data), workflow, source)
    model.require_additive_noise("residual_bootstraps")
    roots = np.sqrt(model.weights)
    modify = kind == "modified" and model.has_residual_df.any()
    pool = roots * (model.modified_residuals() if modify else model.residuals)
    pool = pool[model.has_residual_df if modify else model.has_weight]
    simulator = ResampledResiduals(model.mean, 1 / roots, pool - pool.mean() * (kind != "raw"))
    return model.resamples("residual_bootstraps", simulator, times, residuals=kind)
