"""`tidy`, and the tables of splits and sets. Other objects register their own."""

from functools import singledispatch

import numpy as np
import pandas as pd

from resample.core.checks import check_memory
from resample.core.errors import ResampleTypeError
from resample.core.resample_set import ResampleSet, id_columns
from resample.core.split import Split
from resample.core.verbs import verb
from resample.core.wording import kind_of


@verb
def tidy(x: object) -> pd.DataFrame:
    """Return the long table of any object of this package.

    Parameters
    ----------
    x : object
        A split, a set, a fitted workflow, or the result of a long verb.

    Returns
    -------
    pandas.DataFrame
        For a set: `id`, (`id2`), `row` and `data`, which reads "Analysis" or "Assessment". `row`
        is a 0-based position, and stands once for each time that it was drawn. For a split: `row`
        and `data`. Other objects describe their tables in their own documentation.

    Examples
    --------
    >>> rs.datasets.cats().pipe(rs.vfold_cv, v=3, seed=rs.RStream(1)).pipe(rs.tidy).shape
    (432, 3)
    """
    return long_table(x)


@singledispatch
def long_table(x: object) -> pd.DataFrame:
    raise ResampleTypeError(
        f"`tidy` has no table for {kind_of(x)}. Pass a split, a set of resamples, a fitted "
        "workflow, or the result of a verb such as `fit_resamples` or `replicate`."
    )


@long_table.register
def _split_table(x: Split) -> pd.DataFrame:
    sides = {"Analysis": x.in_id, "Validation": x.val_id, "Assessment": x.out_id}
    rows = {name: side for name, side in sides.items() if side is not None}
    table = pd.DataFrame(
        {
            "row": np.concatenate(list(rows.values())),
            "data": np.array(list(rows), dtype=object).repeat([len(r) for r in rows.values()]),
        }
    )
    if x.weights is not None:
        table["weight"] = np.append(x.weights, np.full(len(table) - len(x.weights), np.nan))
    return table


@long_table.register
def _set_table(x: ResampleSet) -> pd.DataFrame:
    if not len(x):
        return pd.DataFrame(columns=[*id_columns(x), "row", "data"])
    size = max(len(split.in_id) + len(split.out_id) for split in (x[0], x[-1]))
    check_memory(
        80 * size * len(x),
        f"The table of {len(x):,} splits of {size:,} rows",
        "Tidy a slice of the set, such as `resamples[:10]`.",
    )
    tables = [_split_table(split) for split in x]
    ids = pd.DataFrame(id_columns(x)).take(np.arange(len(x)).repeat([len(t) for t in tables]))
    return pd.concat([ids.reset_index(drop=True), pd.concat(tables, ignore_index=True)], axis=1)
