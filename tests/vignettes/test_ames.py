import numpy as np
import pytest

import resample as rs
from tests.keys import key
from tests.notebooks import run


@pytest.mark.slow
def test_the_three_models_have_the_errors_of_rs_recipes():
    made = run("ames")
    for name, results in made.results.items():
        np.testing.assert_allclose(rs.tidy(results)["estimate"], key("documents")["ames"][name])
    assert set(made.comparison["verdict"]) == {"equivalent"}
    assert made.chosen == {"years": 2, "lots": 1}
    assert made.worst["ratio"].min() > 3
