"""The cases of the study of scores on real tables: a population, a workflow and a scheme."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from benchmarks.populations import draw_groups, draw_rows, population


def windows(data, seed):
    return rs.rolling_origin(data, initial=len(data) // 2, assess=10, skip=9)


SCHEMES = {
    "folds": rs.vfold_cv,
    "repeated folds": partial(rs.vfold_cv, v=5, repeats=4),
    "stratified folds": partial(rs.vfold_cv, strata="y"),
    "random splits": rs.mc_cv,
    "leave-one-out": lambda data, seed: rs.loo_cv(data),
    "bootstraps": partial(rs.bootstraps, times=50),
    "windows": windows,
    "a test set": partial(rs.initial_split, prop=0.6),
    "a fold each": partial(rs.group_vfold_cv, group="group"),
    "five folds": partial(rs.group_vfold_cv, group="group", v=5),
    "group bootstraps": partial(rs.group_bootstraps, group="group", times=50),
    "test groups": partial(rs.group_initial_split, group="group", prop=0.5),
}


class Outcome(NamedTuple):
    """A table, with what to predict in it and from what."""

    table: str
    title: str
    values: Callable
    predictors: str

    @cache  # noqa: B019
    def population(self):
        return population(self.table).assign(y=self.values)


class Case(NamedTuple):
    outcome: Outcome
    size: int  # the rows drawn, or the groups
    scheme: str
    metrics: str
    model: object = None
    group: str | None = None
    heavy_tailed: str = ""  # the metrics that a few rows of the table decide

    @property
    def title(self):
        model = "" if self.model is None else f", `{type(self.model).__name__}`"
        units = "rows" if self.group is None else "groups"
        return f"{self.outcome.title}, {self.size:,} {units}, {self.scheme}{model}"

    @property
    def workflow(self):
        return rs.workflow(f"y ~ {self.outcome.predictors}", self.model)

    def resamples(self, rng):
        """Give a sample's resamples or split, and the rows whose model is to be judged."""
        table = self.outcome.population()
        if self.group is None:
            data = draw_rows(table, self.size, rng)
        else:
            data = draw_groups(table, self.group, self.size, rng)
        resamples = SCHEMES[self.scheme](data, seed=rng)
        return resamples, rs.training(resamples) if isinstance(resamples, rs.Split) else data

    def results(self, resamples, **options):
        metrics = self.metrics.split()
        if isinstance(resamples, rs.Split):
            return rs.last_fit(resamples, self.workflow, metrics=metrics)
        return rs.fit_resamples(resamples, self.workflow, metrics=metrics, **options)

    def truths(self, data):
        """Score the model of these rows on the whole table."""
        table = self.outcome.population()
        predicted = rs.predict(rs.fit(data, self.workflow, seed=1), table)
        metrics = [rs.metric(name) for name in self.metrics.split()]
        return [
            m(table["y"], predicted["pred_True" if m.input == "prob" else "pred"]) for m in metrics
        ]


HOUSE = "np.log(Gr_Liv_Area) + Year_Built + Garage_Cars + Total_Bsmt_SF"
LOG_PRICE = Outcome("ames", "Log price", lambda d: np.log(d.Sale_Price), HOUSE)
PRICE = Outcome("ames", "Price", lambda d: d.Sale_Price, "Gr_Liv_Area + Year_Built + Total_Bsmt_SF")
LOAN = "Seniority + Income + Amount + Time + Records"
DEFAULT = Outcome("credit", "Default", lambda d: d.Status == "bad", LOAN)
RARE_DEFAULT = Outcome(
    "credit", "Default, 5%", lambda d: (d.Status == "bad") & (d.index % 5 == 0), LOAN
)
VISITS = Outcome("randhie", "Log visits", lambda d: np.log1p(d.mdvis), "lncoins + lpi + disea")
MASS = Outcome("penguins", "Mass", lambda d: d.body_mass_g, "flipper_length_mm + bill_depth_mm")
SALE = Outcome("sacramento", "Log price", lambda d: np.log(d.price), "np.log(sqft) + beds + baths")
STAFF = "Age + MonthlyIncome + OverTime + JobSatisfaction"
LEAVING = Outcome("attrition", "Leaving", lambda d: d.Attrition == "Yes", STAFF)
MARRIAGE = "rate_marriage + yrs_married + religious"
AFFAIRS = Outcome("fair", "Many affairs, 5%", lambda d: d.affairs > 4, MARRIAGE)
RATING = Outcome("fair", "Rating", lambda d: d.rate_marriage, "yrs_married + religious + educ")
VOTE = Outcome("anes96", "Vote", lambda d: d.vote == 1, "selfLR + ClinLR + age + educ")
PASSES = Outcome(
    "star98", "Pass rate", lambda d: d.NABOVE / (d.NABOVE + d.NBELOW), "LOWINC + PERASIAN + PERHISP"
)
TRAVEL = Outcome("modechoice", "Choice", lambda d: d.choice == 1, "ttme + gc + invt")

PUBLISHED = [
    Case(SALE, 200, "folds", "rmse rsq rsq_trad"),
    Case(SALE, 30, "a fold each", "rmse rsq", group="zip"),
    Case(SALE, 30, "group bootstraps", "mae rsq", group="zip"),
    Case(SALE, 20, "five folds", "rmse rsq", group="city"),
    Case(LEAVING, 300, "stratified folds", "average_precision f_meas roc_auc"),
    Case(LEAVING, 400, "a test set", "pr_auc kap mn_log_loss"),
    Case(AFFAIRS, 600, "folds", "average_precision pr_auc"),
    Case(RATING, 200, "bootstraps", "rmse rsq"),
    Case(VOTE, 150, "random splits", "sens brier_class", GaussianNB()),
    Case(VOTE, 300, "windows", "accuracy roc_auc"),
    Case(PASSES, 60, "leave-one-out", "mae rsq"),
    Case(PASSES, 100, "folds", "rmse rsq", KNeighborsRegressor()),
    Case(TRAVEL, 60, "five folds", "roc_auc calibration_slope", group="individual"),
    Case(PRICE, 300, "folds", "rmse rsq mae", heavy_tailed="rmse rsq"),
]

# The methods were chosen on these.
CHOOSING = [
    Case(LOG_PRICE, 20, "a fold each", "rmse mae rsq rsq_trad", group="Neighborhood"),
    Case(LOG_PRICE, 20, "group bootstraps", "rmse mae rsq rsq_trad", group="Neighborhood"),
    Case(LOG_PRICE, 10, "five folds", "rmse mae rsq rsq_trad", group="Neighborhood"),
    Case(LOG_PRICE, 200, "folds", "rmse mae rsq rsq_trad ccc"),
    Case(RARE_DEFAULT, 600, "folds", "average_precision pr_auc roc_auc mn_log_loss"),
    Case(RARE_DEFAULT, 600, "bootstraps", "average_precision pr_auc roc_auc"),
    Case(
        DEFAULT,
        150,
        "folds",
        "average_precision precision sens kap f_meas calibration_slope roc_auc accuracy",
    ),
    Case(
        DEFAULT, 150, "bootstraps", "average_precision precision sens kap f_meas calibration_slope"
    ),
    Case(DEFAULT, 25, "a fold each", "roc_auc brier_class sens mcc", group="Age"),
    Case(VISITS, 150, "folds", "rmse rsq rsq_trad"),
    Case(VISITS, 150, "bootstraps", "rsq rsq_trad"),
    Case(MASS, 60, "repeated folds", "rmse mae rsq rsq_trad"),
    Case(MASS, 150, "folds", "rmse rsq rsq_trad", DecisionTreeRegressor(random_state=1)),
    Case(
        RARE_DEFAULT,
        200,
        "stratified folds",
        "average_precision roc_auc brier_class kap sens precision",
        GaussianNB(),
    ),
]
