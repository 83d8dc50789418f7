"""`tidy`. Each kind of object registers its own table, beside its class."""

from functools import singledispatch

import pandas as pd

from resample.core.errors import ResampleTypeError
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

    See Also
    --------
    autoplot : The picture of the same object.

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
