"""Settings shared by the tests and the docstrings' examples."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import resample as rs
import resample.testing
from resample.core.storage import DEFINED_IN

# For the processes that start from here on: the tests already fill every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("RESAMPLE_TRACEBACK", "full")
os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(rs=rs, np=np, pd=pd)
    with pd.option_context("display.width", 100, "display.max_columns", 20):
        yield


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("RESAMPLE_SLOW"):
        pytest.skip("It is slow: set RESAMPLE_SLOW=1 to run it.")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """Show doctest the file of each public name, since it goes by `__module__`."""
    with pytest.MonkeyPatch.context() as patch:
        if isinstance(collector, pytest.Module) and not collector.nodeid.startswith("tests/"):
            for value, module in DEFINED_IN.items():
                patch.setattr(value, "__module__", module)
        return (yield)
