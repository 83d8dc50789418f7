"""Naming the levels that an analysis set lacks.

The column that a fit drops is only a symptom: when the reference level is absent, it is the dummy
of some other, common level.
"""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.wording import listing, show
from resample.formula.design import Design


def level_codes(design: Design, x: Floats) -> dict[int, Ints]:
    """Read each row's level back from a design matrix, for the factors that are a term."""
    codes = {}
    for block in design.blocks:
        if len(block.factors) != 1 or block.contrasts[0] is None or block.start == block.stop:
            continue
        # Any irregular weights give each level's row of the contrast matrix a number of its own.
        mix = np.sin(np.arange(1.0, block.stop - block.start + 1))
        marks = block.contrasts[0][:-1] @ mix
        order = np.argsort(marks)
        between = (marks[order][1:] + marks[order][:-1]) / 2
        found = np.searchsorted(between, x[:, block.start : block.stop] @ mix)
        codes[block.factors[0]] = order[found]
    return codes


def absent_levels(design: Design, codes: dict[int, Ints], weights: Floats | None) -> str:
    """Say which levels have no row of any weight, as in "'Z' of 'g'". If none, give no text."""
    phrases = []
    for number, coded in codes.items():
        factor = design.factors[number]
        levels = factor.levels or ()
        absent = np.flatnonzero(np.bincount(coded, weights, minlength=len(levels)) == 0)
        if len(absent):
            phrases.append(f"{listing(levels[k] for k in absent)} of {show(factor.name)}")
    return "; ".join(phrases[:4]) + "; and more" * (len(phrases) > 4)
