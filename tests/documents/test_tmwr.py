"""The Ames model of Kuhn and Silge's "Tidy Modeling with R", against R's recipes and `lm`.

The example data has no coordinates, so the splines are of the year and of the lot's size.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import resample as rs
from tests.keys import key

R = key("documents")
SPLIT = rs.initial_split(rs.datasets.ames(), prop=0.8, strata="Sale_Price", seed=rs.RStream(502))
FOLDS = rs.vfold_cv(rs.training(SPLIT), seed=rs.RStream(1001))
START = "np.log10(Sale_Price) ~ pool_rare(Neighborhood, 0.01) + np.log10(Gr_Liv_Area)"
FORMULAS = {
    "basic": f"{START} + Bldg_Type + Year_Built + np.log10(Lot_Area)",
    "interact": f"{START} * Bldg_Type + Year_Built + np.log10(Lot_Area)",
    "splines": f"{START} * Bldg_Type + ns(Year_Built, 6) + ns(np.log10(Lot_Area), 6)",
}
TUNABLE = FORMULAS["splines"].replace(", 6)", ", k)")


def test_chapters_10_and_11_resampling_and_comparing_models():
    results = {name: rs.fit_resamples(FOLDS, f, metrics="rmse") for name, f in FORMULAS.items()}
    for name, one in results.items():
        assert_allclose(rs.tidy(one)["estimate"], R["ames"][name], rtol=1e-7)
    gaps = [np.subtract(R["ames"][name], R["ames"]["basic"]).mean() for name in list(results)[1:]]
    assert_allclose(rs.compare_models(results)["difference"], gaps, rtol=1e-5)


def test_chapters_13_and_15_grids_and_racing():
    grid = rs.grid_space_filling({"k": (1, 8)}, size=8, seed=1)
    raced = rs.tune_race(FOLDS, TUNABLE, grid, metrics="rmse")
    best = rs.show_best(raced).iloc[0]
    final = rs.last_fit(SPLIT, rs.finalize_workflow(TUNABLE, rs.select_best(raced)), metrics="rmse")

    assert rs.collect_metrics(raced)["n"].sum() < 40
    assert best["mean"] == pytest.approx(R["ames_grid"][best["k"] - 1])
    assert best["mean"] < min(R["ames_grid"]) + best["std_err"]
    assert rs.tidy(final)["estimate"].item() == pytest.approx(R["ames_test"][best["k"] - 1])
