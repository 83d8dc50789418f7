"""The values of a statistic on a set of resamples."""

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats
from resample.core.checks import check_instance
from resample.core.display import Card
from resample.core.tidy import long_table
from resample.core.value import Value, immutable
from resample.core.warning import warn
from resample.core.wording import counted, listing
from resample.engine.notes import Note, notes_of, notes_table
from resample.inference.statistic import Statistic, TermValues
from resample.splits.resample_set import ResampleSet, id_columns, require_scheme

_TERMS_SHOWN = 12


@immutable("replicates")
class Replicates(Value):
    """A statistic on each resample and on the whole data, as `replicate` returns.

    `tidy` gives `id`, (`id2`), `term`, `estimate` and, if the statistic has one, `std_error`.

    Attributes
    ----------
    estimate : pandas.Series
        The statistic on the whole data, by term.
    estimates : pandas.DataFrame
        A row for each resample and a column for each term, with NaN where there is no value.
    resamples : ResampleSet

    See Also
    --------
    int_auto : Intervals from the replicates.
    summarise_replicates : Their bias and standard errors.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=100, seed=1)
    >>> rs.replicate(boots, rs.stat.coefs("Hwt ~ Bwt"))
    # Replicates of coefs(Hwt ~ Bwt)
    # Resamples: 100, Bootstrap sampling
    term        estimate    n
    Intercept  -0.356662  100
    Bwt          4.03406  100
    """

    resamples: ResampleSet
    statistic: Statistic
    terms: tuple[str, ...]
    whole: Floats  # (terms,)
    whole_errors: Floats
    replicated: Floats  # (B, terms)
    replicated_errors: Floats | None  # None if the statistic has no standard errors
    notes: tuple[Note, ...]
    # Under a bootstrap, what the `Evaluator` methods of these names gave.
    small_segments: Bools | None = None
    denominator_p: Floats | None = None
    wanted: Bools | None = None  # the terms that get an interval, if not all do

    @property
    def is_wanted(self) -> Bools:
        return np.ones(len(self.terms), dtype=bool) if self.wanted is None else self.wanted

    @property
    def estimate(self) -> "pd.Series[float]":
        return pd.Series(self.whole.copy(), pd.Index(self.terms, name="term"), name="estimate")

    @property
    def estimates(self) -> pd.DataFrame:
        ids = pd.Index(self.resamples.ids, name="id")
        return pd.DataFrame(self.replicated.copy(), ids, pd.Index(self.terms, name="term"))

    @property
    def whole_values(self) -> TermValues:
        return TermValues(self.terms, self.whole[None], self.whole_errors[None])

    def __len__(self) -> int:
        return len(self.replicated)

    def _card(self) -> Card:
        present = (~np.isnan(self.replicated)).sum(axis=0).tolist()
        rows = list(zip(self.terms, self.whole.tolist(), present, strict=True))
        more = len(rows) - _TERMS_SHOWN
        return Card(
            f"Replicates of {self.statistic.title}",
            [("Resamples", f"{len(self):,}, {self.resamples.scheme.title}")],
            ["term", "estimate", "n"],
            rows[:_TERMS_SHOWN],
            f"... and {counted(more, 'more term')}" if more > 0 else "",
        )


def check_replicates(replicates: object) -> Replicates:
    remedy = "Compute a statistic on the resamples first, with `replicate(resamples, statistic)`."
    return check_instance("replicates", replicates, Replicates, remedy)


def require_bootstrap_spread(resamples: ResampleSet, verb_name: str) -> None:
    """Refuse a scheme whose spread is not the estimate's."""
    if resamples.scheme.shuffles:
        why = (
            "They show the statistic when there is no association, not the uncertainty of the "
            "estimate. Use `p_value`, or resample with `bootstraps`."
        )
    elif resamples.scheme.name == "manual_rset":
        why = (
            "It does not know how these rows were drawn. If with replacement, say so: "
            "`manual_rset(splits, bootstrap=True)`."
        )
    else:
        why = (
            "Its analysis sets share their rows, so the statistic varies far less among them "
            "than it would among new data sets. Resample with `bootstraps`."
        )
    require_scheme(resamples, resamples.scheme.is_bootstrap, verb_name, why)


def warn_of_missing(replicates: Replicates, missing: Bools, what: str = "value") -> None:
    """Say how many replicates a result has to do without. `missing` is (B, terms)."""
    missing = missing & ~np.isnan(replicates.whole) & replicates.is_wanted
    if replicates.small_segments is not None:  # They get no interval, and a warning of their own.
        missing &= ~replicates.small_segments
    if missing.any():
        terms = np.array(replicates.terms, dtype=object)[missing.any(axis=0)]
        # A level on k rows is absent from a share exp(-k) of the bootstraps.
        often = np.array(replicates.terms, dtype=object)[missing.mean(axis=0) > 0.01]
        rare = (
            f" If {listing(often)} is the term of a level with only a few rows, its interval is "
            "far too narrow, since resampling shows little of their noise: pool that level."
        )
        warn(
            f"{missing.any(axis=1).sum():,} of {counted(len(missing), 'replicate')} have no {what} "
            f"for {listing(terms)}, and are left out there. That biases the result if they are "
            "the unusual resamples." + rare * bool(len(often))
        )


@long_table.register
def _replicates_table(x: Replicates) -> pd.DataFrame:
    ids = id_columns(x.resamples, np.arange(len(x)).repeat(len(x.terms)))
    columns = {"term": list(x.terms) * len(x), "estimate": x.replicated.flatten()}
    errors = {} if x.replicated_errors is None else {"std_error": x.replicated_errors.flatten()}
    return pd.DataFrame({**ids, **columns, **errors})


@notes_of.register
def _replicates_notes(results: Replicates) -> pd.DataFrame:
    return notes_table(results.resamples, results.notes)
