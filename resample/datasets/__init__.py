"""Example data. Each function returns a new DataFrame; ``CREDITS.md`` names the sources."""

from resample.datasets.examples import (
    ames,
    attrition,
    cats,
    chicago,
    credit,
    fatcats,
    lung,
    penguins,
    sacramento,
    waits,
    wave,
)

__all__ = [
    "ames",
    "attrition",
    "cats",
    "chicago",
    "credit",
    "fatcats",
    "lung",
    "penguins",
    "sacramento",
    "waits",
    "wave",
]
