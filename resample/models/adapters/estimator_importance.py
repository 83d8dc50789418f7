"""An estimator's own measure of importance, traced to the variables of the formula."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats
from resample.core.errors import ResampleValueError
from resample.formula.design import Design
from resample.models.adapters.estimator_coefficients import last_step_names
from resample.models.adapters.estimator_fit import configured_as
from resample.models.adapters.introspection import fitted_steps, library_of
from resample.models.model import SCALED_COEFFICIENTS, column_sds

_TREES = "feature_importances_"


class EstimatorImportance:
    """The `ImportanceReader` of an estimator. `names` pairs each term with its column's name."""

    def __init__(
        self,
        estimator: Any,
        names: Sequence[tuple[Hashable, Hashable]],
        design: Design,
        features: Any,
        variables: Sequence[Hashable],
    ) -> None:
        self._given = [str(given) for _, given in names]
        uses = np.zeros((len(design.names), len(variables)), dtype=bool)
        for v, variable in enumerate(variables):
            uses[design.columns_of(variable), v] = True
        sources: dict[Hashable, Bools] = dict(zip(design.names, uses, strict=True))
        for factor in design.factors.values():
            users = np.array([variable in factor.columns.values() for variable in variables])
            sources |= dict.fromkeys(factor.column_names, users)
        for name, labels in design.frame_sources.items() if design.raw else ():
            sources[name] = np.array([variable in labels for variable in variables])
        # For each name that a column of the last step may have, the variables behind it.
        self._users: dict[str, list[Bools]] = {}
        for term, given in names:
            aliases = [str(given)]
            if isinstance(features, pd.DataFrame) and features[given].dtype.kind not in "fmM":
                levels = {*map(str, features[given].unique()), "infrequent_sklearn", "nan", "None"}
                aliases += [f"{given}_{level}" for level in levels]  # as an encoder names them
            for alias in [*aliases, f"missingindicator_{given}"]:
                self._users.setdefault(alias, []).append(sources[term])
        self._prefixes = {"remainder"}  # the names of the steps, which head those of their columns
        for parameter in estimator.get_params(deep=True):
            self._prefixes.update(parameter.split("__"))

    def measure_name(self, fitted: Any) -> str:
        last = fitted_steps(fitted.native())[-1]
        return _TREES if hasattr(last, _TREES) else SCALED_COEFFICIENTS

    def read(
        self, measure: str, fitted: Any, features: Callable[[], Any], weights: Floats | None
    ) -> Floats:
        fit = getattr(fitted, "regression", fitted)  # A fit of survival wraps an ordinary one.
        names = last_step_names(fit.native(), self._given)
        *before, last = fitted_steps(fit.native())
        slopes = None if measure == _TREES else library_of(last).slopes(last)
        if names is None or (measure != _TREES and slopes is None):
            raise ResampleValueError("The estimator has no measure for each named column.")
        users = np.array([self._trace(name) for name in names])
        if slopes is None:
            return np.asarray(last.feature_importances_ @ users)
        seen = fit.given(features())
        with configured_as(fit.config):
            for step in before:
                seen = step.transform(seen)
        seen = seen.toarray() if hasattr(seen, "toarray") else np.asarray(seen, dtype=float)
        return np.asarray((np.abs(slopes).mean(axis=0) * column_sds(seen, weights)) @ users)

    def _trace(self, name: str) -> Bools:
        """Mark the variables behind a feature, such as ``encoder__type_Condo``.

        Only an exact name will do: ``type_size_sp_0`` need have nothing to do with ``type``.
        """
        if len(self._users.get(name, [])) == 1:
            return self._users[name][0]
        step, _, rest = name.partition("__")
        if not rest or step not in self._prefixes:
            raise ResampleValueError(f"The feature {name!r} is not one of the formula's terms.")
        return self._trace(rest)
