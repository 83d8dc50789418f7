"""What a verb asks of each fit."""

from typing import Literal, NamedTuple


class FitOutputs(NamedTuple):
    """What a verb needs of each fit, besides the model."""

    # Which of the data's own rows to predict. The other rows then hold any finite value.
    predictions: Literal["none", "assessment", "all"] = "none"
    labels: bool = False  # a classifier's own choice of class
    coefficients: bool = False
    scores: bool = False  # decision scores, from a classifier that has them and no probabilities
    to_score: bool = False  # predict the `scored_outcome`, and not the formula's left side
