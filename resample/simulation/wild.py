"""The wild bootstrap."""

from typing import Literal

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_choice, check_times
from resample.core.frames import Data, Snapshot
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted
from resample.models.workflow import Workflow
from resample.schemes.parts.units import ColumnNames, Units
from resample.simulation.generating_model import GeneratingModel
from resample.simulation.simulated import Simulator
from resample.splits.resample_set import ResampleSet
from resample.streams.replay import SeedSource
from resample.streams.seeds import Seed, Stream

_ROOT_5 = np.sqrt(5)

# The values of each multiplier, and the cumulative probabilities between them. All have mean 0 and
# variance 1: Davidson and Flachaire (2008), Mammen (1993) and Webb (2023).
MULTIPLIERS = {
    "rademacher": (np.array([-1.0, 1.0]), np.array([0.5])),
    "mammen": (np.array([1 - _ROOT_5, 1 + _ROOT_5]) / 2, np.array([(5 + _ROOT_5) / 10])),
    "webb": (np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * np.repeat([-1, 1], 3), np.arange(1, 6) / 6),
}


@immutable("multiplied_residuals")
class MultipliedResiduals(Simulator):
    """Wu (1986). The rows of a unit share a multiplier (Cameron, Gelbach and Miller 2008)."""

    mean: Floats
    residuals: Floats
    units: Ints
    multipliers: str

    def noise(self, stream: Stream) -> AnyArray:
        return stream.uniform(int(self.units.max()) + 1)

    def values(self, noise: AnyArray) -> AnyArray:
        points, cuts = MULTIPLIERS[self.multipliers]
        return np.asarray(self.mean + self.residuals * points[cuts.searchsorted(noise)][self.units])


@verb
def wild_bootstraps(
    data: Data,
    workflow: Workflow | str,
    times: int = 25,
    *,
    multipliers: Literal["rademacher", "mammen", "webb"] = "rademacher",
    group: ColumnNames | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Keep the predictors, and multiply each row's own residual by a random number of mean 0.

    Choose it over `residual_bootstraps` when the size of the noise varies from row to row.
    Residuals are first divided by √(1 − leverage), so that the covariance of least-squares
    coefficients is the sandwich estimate HC2.

    Parameters
    ----------
    data, workflow, times
        As in `residual_bootstraps`.
    multipliers : {"rademacher", "mammen", "webb"}
        Random signs; two values that keep the residuals' skewness; or six values, for when there
        are fewer than about a dozen groups.
    group : column name or list of them, optional
        Rows with the same value share their multiplier: the wild cluster bootstrap.
    seed : int, numpy.random.Generator or RStream, optional
        Fixes the draws. Without it, each call gives other resamples.

    Returns
    -------
    ResampleSet
        Each analysis set has all the complete rows. There is no assessment set.

    See Also
    --------
    residual_bootstraps : For noise of one size.
    bootstraps : Resamples whole rows.

    Examples
    --------
    >>> boots = rs.wild_bootstraps(rs.datasets.cats(), "Hwt ~ Bwt", times=1000, seed=1)
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_t).round(2)
            term  lower  estimate  upper  alpha     method  mc_error
    0  Intercept  -1.86     -0.36   1.26   0.05  student-t      0.09
    1        Bwt   3.43      4.03   4.63   0.05  student-t      0.03
    """
    times = check_times(times)
    source = SeedSource(seed)
    check_choice("multipliers", multipliers, MULTIPLIERS)
    units = Units(Snapshot.of(data)) if group is None else Units.of_groups(data, group)
    codes = np.arange(len(units)) if units.codes is None else units.codes
    model = GeneratingModel(units.snapshot, workflow, source, np.flatnonzero(codes >= 0))
    model.require_additive_noise("wild_bootstraps")
    fixed = int((model.has_weight & ~model.has_residual_df).sum())
    if fixed and model.has_residual_df.any():
        warn(
            f"The model fits {counted(fixed, 'row')} exactly, as it does the only row of a level. "
            "Such a row gets no noise, so the intervals of coefficients that rest on it are too "
            "narrow. Pool rare levels, or use `residual_bootstraps`."
        )
    codes = np.unique(codes[model.bound.rows], return_inverse=True)[1]
    simulator = MultipliedResiduals(model.mean, model.modified_residuals(), codes, multipliers)
    return model.resamples(
        "wild_bootstraps", simulator, times, multipliers=multipliers, group=group
    )
