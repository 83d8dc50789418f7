import pandas as pd

import resample as rs


def test_a_risk_score_of_survival_is_scored_as_a_cox_model_of_it_is():
    folds = rs.vfold_cv(rs.datasets.lung(), v=3, seed=1)
    formula = "Surv(time, death) ~ ecog"
    by_hand = rs.workflow(formula, rs.custom_model(len, lambda _, new: new["ecog"]))
    pd.testing.assert_frame_equal(
        rs.tidy(rs.fit_resamples(folds, by_hand)), rs.tidy(rs.fit_resamples(folds, formula))
    )
