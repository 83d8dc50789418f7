"""The package's exceptions and its warning."""

from resample.core.tracebacks import render_in_ipython


class ResampleError(Exception):
    """The base of every error that resample raises.

    Each one is also the matching built-in, such as ``ValueError`` or ``TypeError``. Its traceback
    leaves out the package's own frames, unless the environment variable ``RESAMPLE_TRACEBACK`` is
    ``full``.

    Examples
    --------
    >>> try:
    ...     rs.bootstraps(rs.datasets.cats(), times=0)
    ... except rs.ResampleError as error:
    ...     print(isinstance(error, ValueError))
    True
    """

    def _render_traceback_(self) -> list[str]:
        return render_in_ipython(self)


class ResampleValueError(ResampleError, ValueError):
    """An argument or the data has the right type and an unusable value."""


class ResampleTypeError(ResampleError, TypeError):
    """An argument is the wrong kind of object."""


class ResampleIndexError(ResampleError, IndexError):
    """A position lies outside a set of resamples."""


class ResampleImportError(ResampleError, ImportError):
    """An optional dependency is not installed."""


class ResampleMemoryError(ResampleValueError, MemoryError):
    """A result would not fit in memory."""


class NoCompleteRowsError(ResampleValueError):
    """Every row has a missing value in some column that is needed."""


class UnknownNameError(ResampleValueError, KeyError):
    """No column, id or option has that name."""

    # KeyError would print the whole message inside quotes.
    __str__ = Exception.__str__


class NotATableError(ResampleTypeError, AttributeError):
    """A set of resamples was taken for a table. `hasattr` goes on saying that it is no array."""


class ResampleWarning(UserWarning):
    """The category of every warning that resample gives.

    One call warns once for each cause, with a count.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=rs.ResampleWarning):
    ...     fitted = rs.fit(rs.datasets.penguins(), "body_mass_g ~ sex")
    """
