"""Objects of version 0.1.0 that, between them, hold every class that its pickles can name.

`python -m tests.release.every_class` stores them, with the tables that they give. It was run on
commit b97189e and the oldest dependencies, and refuses to replace what it stored.
"""

import gzip
import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import median_absolute_error
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import resample as rs
from tests.frames import quietly
from tests.release import promises
from tests.release.promises import CATS, CHICAGO, LINE

STORED = Path(__file__).with_name("format_1_every_class.pickle.gz")
RECORDED = Path(__file__).with_name("format_1_tables.json.gz")
PENGUINS = rs.datasets.penguins().dropna().iloc[::4]


def bend(values):
    return np.log(values) ** 2


def median_by_sex(data):
    return data.groupby("Sex", observed=True)["Hwt"].median().to_dict()


def look_up(medians, new_data):
    return new_data["Sex"].astype(object).map(medians)


def male_only(design):
    return design[["Sex[T.M]"]]


def heaviest(data):
    return data["Hwt"].nlargest(10).mean()


def itself(fitted):
    return fitted


def workflows():
    """Give a workflow, and its data, for each kind of model and of term."""
    encoder = make_pipeline(OneHotEncoder(sparse_output=False), Ridge())
    by_name = make_pipeline(FunctionTransformer(male_only), Ridge())
    scaled = make_pipeline(StandardScaler(), Ridge())
    beaks = "species ~ bill_length_mm + body_mass_g"
    terms = "Hwt ~ bs(bend(Bwt), df=4) + C(Sex, Sum) + I(center(Bwt) * (Bwt - Bwt.median()) ** 4)"
    return {
        "terms": (CATS, rs.workflow(terms)),
        "offset": (CATS, rs.workflow("Hwt ~ Sex + offset(np.log(Bwt))", rs.glm("gaussian"))),
        "dates": (CHICAGO, rs.workflow("ridership ~ date + C(date.dt.dayofweek)")),
        "gamma": (CATS, rs.workflow(LINE, rs.glm(sm.families.Gamma(sm.families.links.Log())))),
        "event": (CATS, rs.workflow("Sex ~ Hwt", rs.logistic_reg(), event="F", weights="Bwt")),
        "array": (CATS, rs.workflow("Hwt ~ Bwt * Sex", scaled)),
        "encoder": (CATS, rs.workflow("Hwt ~ I(Bwt > 2.5) + Sex", encoder)),
        "named": (CATS, rs.workflow("Hwt ~ Bwt + Sex", by_name)),
        "many": (PENGUINS, rs.workflow(beaks, make_pipeline(StandardScaler(), _multinomial()))),
        "ols": (CATS, rs.workflow(LINE, sm.OLS)),
        "mnlogit": (PENGUINS, rs.workflow("species ~ body_mass_g", sm.MNLogit)),
        "custom": (CATS, rs.workflow("Hwt ~ Sex", rs.custom_model(median_by_sex, look_up))),
    }


def _multinomial():
    return LogisticRegression(tol=1e-10, max_iter=1000)


def sets():
    """Give the kinds of set that `promises.seeded_sets` lacks, and a split with new values."""
    stream, litters = rs.RStream(5), CATS.assign(litter=CATS.index // 3)
    folds = partial(rs.vfold_cv, v=2, seed=1)
    three_way = rs.initial_validation_split(CATS, seed=1)
    return {
        "R's bootstraps": rs.bootstraps(CATS, 3, strata="Sex", apparent=True, seed=stream),
        "R's folds": rs.group_vfold_cv(litters, "litter", 3, seed=stream),
        "R's residuals": rs.residual_bootstraps(CATS, LINE, 2, seed=stream),
        "apparent": rs.apparent(CATS),
        "rolling": rs.rolling_origin(CHICAGO, initial=150, assess=5, skip=9, lag=2),
        "validation": rs.validation_set(three_way),
        "splitter": rs.from_cv(CATS, KFold(3)),
        "forward splitter": rs.from_cv(CATS, TimeSeriesSplit(2)),
        "nested bootstraps": rs.nested_cv(CATS, rs.bootstraps(CATS, 2, seed=1), folds),
        "nested, unseeded": rs.nested_cv(CATS, folds, partial(rs.bootstraps, times=2)),
        "classes": rs.parametric_bootstraps(CATS, "Sex ~ Bwt", 2, seed=1),
        "logged": rs.wild_bootstraps(CATS, "np.log(Hwt / Bwt) ~ Sex", 2, seed=1),
        "scipy": rs.parametric_bootstraps(CATS, stats.expon, 2, column="Hwt", seed=1),
        "simulated split": rs.residual_bootstraps(CATS, LINE, 2, seed=1)[1],
        "shuffled split": rs.permutations(CATS, "Hwt", 2, seed=1)[1],
    }


def objects():
    boots, made = rs.bootstraps(CATS, 40, seed=1), sets()
    spread = rs.metric(median_absolute_error)
    stream = rs.RStream(7, sample_kind="rounding")
    stream.uniform(3)
    residuals = rs.residual_bootstraps(CATS, LINE, 40, seed=1)
    return {
        "fits": {name: rs.fit(data, flow, seed=1) for name, (data, flow) in workflows().items()},
        "sets": made,
        "inner": made["nested bootstraps"].inner_resamples,
        "stream": stream,
        "own metric": rs.fit_resamples(boots[:8], LINE, metrics=[spread], extract=itself),
        "own statistic": rs.replicate(boots, heaviest),
        "statistic of residuals": rs.replicate(residuals, rs.stat.median("Hwt")),
        "with notes": rs.fit_resamples(boots[:8], "Hwt ~ C(Bwt)"),
        "left out": rs.fit_resamples(rs.loo_cv(CATS[::6], seed=1), LINE),
        "many bands": rs.predict_boots(
            *workflows()["many"], PENGUINS[:2], times=40, interval="confidence", seed=1
        ),
        "grouped": rs.predict_boots(rs.group_bootstraps(CATS, "Bwt", 60, seed=1), LINE, CATS[:2]),
        "verbs": (rs.fit, rs.vfold_cv, rs.testing, rs.stat.mean, rs.int_bca, rs.ResampleSet),
        "inside a model": rs.custom_model(partial(rs.fit, workflow=LINE), rs.predict),
    }


def tables(made):
    """Read every table from `objects()`, or from a stored copy of them."""
    found = {}
    for name, fitted in made["fits"].items():
        data = workflows()[name][0]
        found[f"predict, {name}"] = rs.predict(fitted, data[::15])
        if name not in ("custom", "mnlogit", "named"):
            found[f"tidy, {name}"] = rs.tidy(fitted)
        again = rs.fit(data[::2], fitted.workflow, seed=1)
        found[f"refit, {name}"] = rs.predict(again, data[::15]).round(4)
    for name, each in made["sets"].items():
        split = each if isinstance(each, rs.Split) else each[-1]
        found[f"rows, {name}"] = rs.tidy(each)
        found[f"analysis, {name}"] = rs.analysis(split).head(8)
    for name in ("own metric", "with notes", "left out"):
        found[f"metrics, {name}"] = rs.collect_metrics(made[name], pooled=True)
    extract = rs.collect_extracts(made["own metric"])["extract"][3]
    inside = rs.fit(CATS, rs.workflow(LINE, made["inside a model"]))
    unseeded = made["sets"]["nested, unseeded"]
    return found | {
        "own statistic": rs.int_bca(made["own statistic"], 0.5),
        "inner": rs.tidy(made["inner"][1]),
        "inner, unseeded": rs.tidy(unseeded.inner_resamples[1]),
        "stream": pd.DataFrame({"row": pickle.loads(pickle.dumps(made["stream"])).sample(9)}),
        "extract": rs.predict(extract, CATS[::20]),
        "inner bootstrap": rs.int_t(made["statistic of residuals"], 0.5, inner_times=10),
        "notes": rs.collect_notes(made["with notes"])[["id", "type"]],
        "many bands": rs.summarise_predictions(made["many bands"]),
        "grouped": rs.summarise_predictions(made["grouped"], 0.5, "adaptive"),
        "verbs": pd.DataFrame({"name": [verb.__name__ for verb in made["verbs"]]}),
        "inside a model": rs.predict(inside, CATS[::20]),
    }


def as_lists(found):
    """Write tables as JSON can hold them: numbers as floats, and all else as text."""

    def cells(column):
        return (column.astype(float) if column.dtype.kind in "fiu" else column.map(str)).tolist()

    return {name: {str(c): cells(table[c]) for c in table} for name, table in found.items()}


if __name__ == "__main__":
    with quietly():
        made = objects()
        first = pickle.loads(gzip.decompress(STORED.with_name("format_1.pickle.gz").read_bytes()))
        recorded = {"every class": tables(made), "first": promises.tables(first[0])}
    with STORED.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(made), mtime=0))
    text = json.dumps({name: as_lists(found) for name, found in recorded.items()})
    RECORDED.write_bytes(gzip.compress(text.encode(), mtime=0))
