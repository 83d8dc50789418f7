"""Hand-made splits that the user declares to be bootstraps, and the checks of that claim."""

import numpy as np

from resample.core.arrays import Ints
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.wording import show
from resample.schemes.parts.codes import first_rows
from resample.schemes.parts.copies import hold_out_unseen_rows
from resample.schemes.parts.listed import ListedDraws, all_but
from resample.schemes.parts.strata import strata_as_given
from resample.schemes.parts.units import Units, column_settings
from resample.splits.resample_set import ResampleSet, without_apparent
from resample.splits.sampler import Draw, Scheme
from resample.splits.split import Split

# With this many resamples, some unit is all but sure to be drawn twice in one of them.
_ENOUGH_TO_REPEAT = 20


def declared_bootstraps(resamples: ResampleSet, group: object, strata: object) -> ResampleSet:
    """Make bootstraps of a hand-made set, unless its splits show that they are none."""
    if not resamples.scheme.holds_rows_out:
        raise ResampleValueError(
            f"`bootstrap=True` is for rows that you drew, and these splits come from "
            f"`{resamples.scheme.name}`. Drop `bootstrap=True`."
        )
    frame = resamples.snapshot.frame
    if group is None:
        units = Units.of_rows(frame, join_copies=False, strata=strata)
    else:
        units = Units.of_groups(frame, group, join_copies=False, strata=strata)
    codes = np.arange(len(frame)) if units.codes is None else units.codes
    if (codes < 0).any():
        raise ResampleValueError(
            "`group` and `strata` must have a value in every row of a hand-made bootstrap. "
            "Drop the incomplete rows before you draw."
        )
    stratification = strata_as_given(units, strata)
    of_unit = (
        np.zeros(len(units), dtype=np.intp)
        if stratification.codes is None
        else stratification.codes
    )
    heads = first_rows(codes)

    ordinary = without_apparent(resamples)
    most_copies = 0
    for split in ordinary:
        counts = np.bincount(split.in_id, minlength=len(frame))
        most_copies = max(most_copies, int(counts.max()))
        if group is None:
            _check_sizes(split, np.bincount(of_unit, counts).astype(int), stratification.sizes)
        elif (counts != counts[heads][codes]).any():
            raise ResampleValueError(
                f"{split.id} holds only part of a group of {show(group)}, or some of its rows more "
                "often than others. Draw whole groups, or drop `group`."
            )
    if most_copies < 2 and (len(units) > 10 or len(ordinary) >= _ENOUGH_TO_REPEAT):
        raise ResampleValueError(
            "No analysis set repeats a row, so these splits are not bootstraps, and intervals from "
            "them would be too narrow. Draw with replacement, or drop `bootstrap=True`."
        )

    scheme = Scheme(
        "manual_rset",
        "Manual bootstrap sampling",
        "bootstrap",
        strata=None if strata is None else of_unit[codes],
        groups=None if group is None else codes,
        apparent=resamples.scheme.apparent,
        settings={"times": len(ordinary), **column_settings(units, group=group, strata=strata)},
    )
    draws = tuple(
        split.draw if number in scheme.apparent else _out_of_bag(split)
        for number, split in enumerate(resamples)
    )
    declared = evolve(resamples, sampler=ListedDraws(draws), scheme=scheme)
    return declared if scheme.apparent else hold_out_unseen_rows(declared)


def _check_sizes(split: Split, drawn: Ints, sizes: list[int]) -> None:
    if drawn.sum() != sum(sizes):
        raise ResampleValueError(
            f"A bootstrap draws as many rows as the data has ({sum(sizes):,}), and {split.id} has "
            f"{drawn.sum():,}, which would give intervals of the wrong width. If you drew whole "
            "groups, name their column as `group`."
        )
    if drawn.tolist() != sizes:
        raise ResampleValueError(
            f"{split.id} does not keep the size of each stratum, so it was not drawn within "
            "`strata`. Name the column that you drew within, or drop `strata`."
        )


def _out_of_bag(split: Split) -> Draw:
    """Hold out what a split did not draw. Refuse a split that was given other rows to hold out."""
    left_out = all_but(split.in_id, len(split.snapshot))
    if len(split.out_id) and not np.array_equal(np.sort(split.out_id), left_out):
        raise ResampleValueError(
            f"A bootstrap holds out the rows that it did not draw, and {split.id} holds out "
            'others. Leave "assessment" out of `make_splits`.'
        )
    return Draw(split.in_id)
