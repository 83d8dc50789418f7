"""An outcome that is a number."""

from resample.core.value import immutable
from resample.outcomes.outcome import Outcome


@immutable("numeric_outcome")
class Numeric(Outcome):
    """A float for each row. Models predict its mean."""

    def default_metrics(self, has_probabilities: bool) -> list[str]:
        return ["rmse", "rsq"]
