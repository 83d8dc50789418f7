"""Settings shared by the tests and the docstrings' examples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import resample as rs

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
