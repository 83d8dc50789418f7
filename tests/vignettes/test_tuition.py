import os

import numpy as np
import pytest

from tests.notebooks import run

WORKBOOK = os.environ.get("RESAMPLE_TUITION", "")


@pytest.mark.skipif(
    not os.path.exists(WORKBOOK),
    reason="us_avg_tuition.xlsx may not be shipped: download it and set RESAMPLE_TUITION",
)
def test_the_posts_figures(monkeypatch):
    monkeypatch.setenv("RESAMPLE_TUITION", os.path.abspath(WORKBOOK))
    made = run("tuition")
    assert [len(s.out_id) for s in made.boots[:10]] == [17, 14, 18, 19, 16, 16, 20, 17, 17, 17]
    in_r = [185.9187, 185.7187, 190.2283, 189.6199, 188.5688]
    np.testing.assert_allclose(made.means.iloc[:5], in_r, atol=5e-5)
    assert round(made.means[".632+"]) == 189
