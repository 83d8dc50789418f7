import numpy as np
import pandas as pd
import pytest

import resample as rs


@pytest.fixture
def cats():
    return rs.datasets.cats()


@pytest.fixture
def table():
    """A clean frame with the columns of `resample.testing.frames`."""
    stream = rs.RStream(1)
    n = 100
    x = stream.uniform(n)
    return pd.DataFrame(
        {
            "x": x,
            "y": 1 + 2 * x + stream.normal(n),
            "label": np.repeat(["a", "b", "rare"], [60, 35, 5])[stream.sample(n)],
            "group": stream.sample(12, n, replace=True),
            "time": pd.date_range("2021-01-07", periods=n),
        }
    )
