"""Tools to test a resampling scheme of your own: its invariants, and data to try them on.

`check_invariants` needs nothing more. The strategies need Hypothesis, which comes with the
``testing`` extra.

This module shares its name with the verb that takes a split's test rows. Importing a submodule
replaces its parent's attribute of that name, so the module can be called: ``rs.testing(split)``
works before the import and after it.
"""

import importlib
import sys
from types import ModuleType
from typing import Any, ClassVar

from resample.core.storage import publish
from resample.splits import split as _split
from resample.testing.invariants import InvariantError, check_invariants
from resample.testing.strategies import frames, resample_sets

__all__ = ["InvariantError", "check_invariants", "frames", "resample_sets"]


class _AlsoTheVerb(ModuleType):
    __call__ = __wrapped__ = staticmethod(_split.testing)
    __test__: ClassVar[dict[str, str]] = {}  # Being false, it stops pytest collecting the name.

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.__name__,)


sys.modules[__name__].__class__ = _AlsoTheVerb
publish(sys.modules[__name__], __name__)
