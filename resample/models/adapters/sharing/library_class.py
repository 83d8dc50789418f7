"""Recognising an estimator that fits and predicts by a library's own code alone."""

import re

_LIBRARIES = ("sklearn", "imblearn", "lightgbm", "xgboost", "catboost")
# Python and scikit-learn put all but the first into every subclass.
_HARMLESS = re.compile(r"__init__|__dict__|__weakref__|__annotate(_func)?__|set_\w+_request")


def library_class(estimator: object) -> str | None:
    """Name its class, as in ``sklearn.Pipeline``. A subclass counts if it adds no method."""
    classes = type(estimator).__mro__
    for known in classes:
        library = known.__module__.partition(".")[0]
        if library in _LIBRARIES:
            added = [cls for cls in classes if cls not in known.__mro__]
            return None if any(map(_has_methods, added)) else f"{library}.{known.__qualname__}"
    return None


def _has_methods(cls: type) -> bool:
    return any(
        (callable(member) or hasattr(member, "__get__")) and not _HARMLESS.fullmatch(name)
        for name, member in vars(cls).items()
    )
