"""Panels of series in time, for the tests of backtests."""

import numpy as np
import pandas as pd


def panel(stores=3, length=80, freq="MS", tz=None, seed=0, start="2015-01-01"):
    """Random walks of very different sizes, with the outcome of 3 steps before as `lag`."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(start, periods=length, freq=freq, tz=tz)
    parts = []
    for s in range(stores):
        y = 10.0**s * (50 + rng.normal(size=length + 3).cumsum())
        parts.append(pd.DataFrame({"store": f"s{s}", "date": dates, "y": y[3:], "lag": y[:-3]}))
    return pd.concat(parts).sort_values("date", kind="stable", ignore_index=True)


def unbalanced(**options):
    """One store opens late, one closes early, and a tenth of the rows are absent."""
    data = panel(**options)
    step = data.groupby("store").cumcount()
    is_open = ~((data["store"] == "s1") & (step < 9) | (data["store"] == "s2") & (step > 70))
    kept = np.random.default_rng(1).random(len(data)) > 0.1
    return data[is_open & (kept | (data["store"] == "s0"))].reset_index(drop=True)
