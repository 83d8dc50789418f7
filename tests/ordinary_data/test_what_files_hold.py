"""What a saved table holds besides its data is named, and clean data gives no alarm."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.core.messy_data.totals import find_totals
from resample.formula.binding import bind
from resample.formula.formula import Formula
from tests.frames import simulated

CLEAN = simulated(40)[["g", "x", "count", "cost", "y"]].round(2)
NUMBERS = CLEAN[["x", "cost", "y"]]
DAYS = pd.Series(pd.to_datetime(["2024-01-03", "2024-01-20", "2024-02-06", "2024-11-15"] * 10))


def said(call):
    """Give the text of a call's warnings and of its error, in order."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call()
            errors = []
        except rs.ResampleError as error:
            errors = [str(error)]
    return [str(warning.message) for warning in caught] + errors


def first_message(data, formula="y ~ ."):
    return (said(lambda: rs.fit(data, formula)) or [""])[0]


def read(text):
    return pd.read_csv(io.StringIO(text))


def saved(data):
    return data.to_csv(index=False, lineterminator="\n")


def with_row(data, **cells):
    return pd.concat([data, pd.DataFrame([cells])], ignore_index=True)


def with_totals(data, **labels):
    return with_row(data, **data.select_dtypes("number").sum(), **labels)


def with_subtotals(data):
    parts = [with_totals(part, g=f"{name} total") for name, part in data.groupby("g")]
    return pd.concat([*parts, with_totals(data, g="Grand total")[-1:]], ignore_index=True)


TOTALS = {
    "unlabelled": with_totals(CLEAN),
    "labelled": with_totals(CLEAN, g="Total"),
    "in German": with_totals(CLEAN, g="Gesamt"),
    "first": with_totals(CLEAN)[::-1],
    "shuffled": with_totals(CLEAN.drop(columns="g")).sample(frac=1, random_state=1),
    "above a note": with_row(with_totals(CLEAN, g="TOTAL:"), g="Source: our survey"),
    "rounded": with_totals(simulated(40)[["pos", "cost", "y"]]).round(1),
    "of one column": with_row(CLEAN, cost=CLEAN.cost.sum()),
    "of a longer table": with_totals(CLEAN, g="Total")[10:],
    "with gaps": with_totals(CLEAN.assign(cost=CLEAN.cost.mask(CLEAN.x > 1))).convert_dtypes(),
    "in the index": pd.concat([CLEAN[["x", "y"]], CLEAN[["x", "y"]].agg(["sum"])]),
    "of five rows": with_totals(pd.DataFrame({"x": [3, 8, 4, 9, 6], "y": [12, 30, 17, 41, 22]})),
    "as objects": pd.concat([CLEAN, CLEAN.sum().to_frame().T], ignore_index=True),
    "above a mean": pd.concat([NUMBERS, NUMBERS.agg(["sum", "mean"])], ignore_index=True),
    "a pivot's margin": NUMBERS.assign(k=np.arange(40) // 2).pivot_table(index="k", margins=True),
    "a description": pd.concat([NUMBERS, NUMBERS.describe()]),
    "a mean above its SD": with_row(
        with_row(CLEAN, **NUMBERS.mean().round(2), g="Mean"), y=CLEAN.y.std(), g="SD"
    ),
    "subtotals": with_subtotals(CLEAN),
    "averages": with_row(CLEAN, **CLEAN.select_dtypes("number").mean().round(2), g="Average"),
}


@pytest.mark.parametrize("kind", TOTALS)
def test_totals_are_named_ahead_of_any_symptom(kind):
    assert "totals" in first_message(TOTALS[kind])


@pytest.mark.parametrize(
    "call",
    [
        lambda d: rs.initial_split(d, seed=1),
        lambda d: rs.bootstraps(d, 2, strata="g", seed=1),
        lambda d: rs.group_vfold_cv(d, "g", seed=1),
        lambda d: rs.rolling_origin(d, 30),
        lambda d: rs.permutations(d, "y", 2, seed=1),
        lambda d: rs.stat.mean("y")(d),
        lambda d: rs.score(d, "y", "x"),
    ],
)
def test_every_verb_that_takes_data_names_the_row(call):
    messages = [text for text in said(lambda: call(TOTALS["labelled"])) if "totals" in text]
    assert len(messages) == 1
    assert "data.drop(index=[40])" in messages[0]


def test_an_error_repeats_the_cause_that_was_warned_of():
    data = CLEAN.assign(y=["yes", "no", "Yes ", "no"] * 10)
    assert "differ only by case or spaces" in said(lambda: rs.fit(data, "y ~ x"))[-1]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.assign(g=["total", "partial"] * 20),
        CLEAN.assign(g=[*CLEAN.g[:-1], "Total"]),  # a brand, with ordinary numbers
        CLEAN.assign(g=["poor", "average", "good", "average"] * 10),
        pd.DataFrame({"dose": 2.0 ** np.arange(30), "twice": 2.0 ** np.arange(1, 31)}),
        pd.DataFrame({"x": np.linspace(-1, 1, 101), "z": np.linspace(-1, 1.02, 101)}),
        pd.DataFrame({"x": [1, 2, 3], "y": [2, 4, 6]}),
        pd.DataFrame({"x": [1, 1, 1, 1, 4], "y": [2, 2, 2, 2, 8]}),
        pd.DataFrame(np.eye(6)).replace(0, np.nan),
    ],
)
def test_what_only_resembles_totals_passes(data):
    assert find_totals(data) is None


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (read(CLEAN.to_csv()), "Unnamed: 0"),
        (read(CLEAN.sample(20, random_state=1).to_csv()), "Unnamed: 0"),
        (read(CLEAN.set_axis([f"r{i}" for i in range(40)]).to_csv()), "Unnamed: 0"),
        (CLEAN.sort_values("y")[5:].reset_index(), "index"),
        (pd.concat([CLEAN[:20], CLEAN[20:].reset_index(drop=True)]).reset_index(), "index"),
        (CLEAN.assign(patient=np.arange(1001, 1041)), "patient"),
        (CLEAN.assign(X=np.arange(1, 41)), "X"),
        (CLEAN.assign(lfd=np.arange(1, 41)).sample(30, random_state=1), "lfd"),
        (CLEAN.assign(PassengerId=np.arange(40) * 7 + 1000), "PassengerId"),
    ],
)
def test_row_numbers_under_a_dot_are_named(data, name):
    for dot in (".", "pool_rare(.)"):
        assert f"The column '{name}'" in first_message(data, f"y ~ {dot}")
    assert not first_message(data, f"y ~ . - `{name}`")


def test_a_count_that_is_named_or_is_a_trend_passes():
    assert not first_message(CLEAN.assign(row=np.arange(40)), "y ~ . + row")
    assert not first_message(CLEAN.assign(week=np.arange(40), year=np.arange(1980, 2020) ** 2))
    assert not first_message(CLEAN.assign(site_id=np.arange(40) % 4))
    for name in ("dayOfStudy", "WeekNumber", "timestep", "epoch"):
        assert not first_message(CLEAN.assign(**{name: np.arange(40)}))
    assert not first_message(CLEAN.assign(NO=np.arange(40) * 37 % 101))


def test_a_space_inside_a_level_or_in_place_of_one_is_named():
    kind = np.resize(["New York", "NewYork", "Boston"], 40)
    assert "differ only by case or spaces" in first_message(CLEAN.assign(kind=kind))
    assert "nothing but spaces" in first_message(CLEAN.assign(kind=["a", "b", " ", "b"] * 10))


@pytest.mark.parametrize(
    "spelt", ["condo", "CONDO", "Condo ", " Condo", "Condo\u00a0", "\ufeffCondo", "Condo\t"]
)
@pytest.mark.parametrize(
    "formula",
    ["y ~ kind", "y ~ C(kind)", "y ~ I(kind == 'Condo')", "y ~ pool_rare(kind)", "kind ~ x"],
)
def test_levels_that_differ_by_case_or_spaces_are_named(spelt, formula):
    data = CLEAN.assign(kind=["Condo", "House"] * 19 + [spelt, "House"])
    message = first_message(data, formula)
    assert "differ only by case or spaces" in message
    assert all(repr(label) in message for label in ("Condo", spelt))


@pytest.mark.parametrize(
    "call",
    [
        lambda d: rs.vfold_cv(d, 2, strata="kind", seed=1),
        lambda d: rs.group_bootstraps(d, "kind", 2, seed=1),
        lambda d: rs.stat.mean("y", by="kind")(d),
        lambda d: rs.stat.difference("y", by="kind")(d),
        lambda d: rs.score(d, "y", "x", by="kind"),
        lambda d: rs.predict(rs.fit(d[d.kind != "condo "], "y ~ kind"), d),
        lambda d: rs.predict(rs.fit(d[d.kind != "condo "], "y ~ pool_rare(kind)"), d),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_so_are_strata_groups_and_new_rows(call, dtype):
    data = CLEAN.assign(kind=pd.Series(["Condo", "House", "condo ", "House"] * 10, dtype=dtype))
    assert "differ only by case" in said(lambda: call(data))[0]


@pytest.mark.parametrize(
    ("labels", "term"),
    [
        (["AA", "Aa", "aa", "Aa"], "kind"),
        (["Condo", "condo ", "House", "House"], "kind.str.strip().str.lower()"),
        (["mW", "MW", "kW", "kW"], "C(kind, levels=['mW', 'kW', 'MW'])"),
        (["10 mg", "20 mg", "50 mg", "0 mg"], "kind"),
        (["2004-05", "2005-06", "2006-07", "2007-08"], "kind"),
        (["May", "June", "March", "April"], "kind"),
        (["0-9", "10-19", "20-29", "30+"], "kind"),
        (["0", "1", "2", "3+"], "kind"),
        (["2", "4", "more"], "kind"),
        (["1 11", "11 1", "2 11"], "C(kind)"),
        (["6/6", "6/9", "6/12", "6/18", "6/24", "6/36", "6/60"], "kind"),
        ([f"{year}s" for year in range(1930, 2030, 10)], "kind"),
        (["1/2", "3/4", "5/8", "7/8", "9/16", "11/16"], "kind"),
        ([f"{age:02}-{age + 1:02}" for age in range(1, 13, 2)], "kind"),
        ([f"{row}{seat}" for row in range(1, 11) for seat in "AB"], "kind"),
        (DAYS.astype(str)[:4], "C(kind)"),
    ],
)
def test_levels_that_are_meant_pass(labels, term):
    assert not first_message(CLEAN.assign(kind=np.resize(labels, 40)), f"y ~ {term}")


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%m-%y", "%Y.%m.%d"),
        *("%b %d, %Y", "%d %B %Y", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%d. %B %Y", "%b-%y"),
        *("%B %Y", "%Y-%m", "%m/%Y", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y%m%d"),
        *("%Y-%m-%d %H:%M:%S+01:00", "%m/%d/%Y %I:%M %p", "%a %b %d %H:%M:%S %Y", "%Y-W%W"),
        *("%a, %d %b %Y %H:%M:%S GMT", "%d de enero de %Y", "%d-%b"),
        *("%d.%m.", "%Y_%m_%d", "%d/%m/%Y %H.%M", "%b %d, %Y %I %p", "%F %H:%M Europe/London"),
    ],
)
def test_dates_left_as_text_are_named_as_dates(spelling):
    data = read(saved(CLEAN.assign(day=DAYS.dt.strftime(spelling))))
    message = first_message(data)
    assert "'day'" in message
    assert "dates stored as" in message
    assert "to_datetime" in message


@pytest.mark.parametrize(
    "spelling", ["{m}/{y}", "{m:02}-{y}", "19{y}-{m}", "19{y}{m:02}", "{y}-Jan", "{m}/15", "28/{m}"]
)
def test_so_are_months_in_short_spellings(spelling):
    months = [spelling.format(m=k % 12 + 1, y=86 + k // 12) for k in range(20)]
    assert "dates stored as" in first_message(read(saved(CLEAN.assign(month=months * 2))))


@pytest.mark.parametrize(
    "call",
    [
        lambda d: rs.fit(d, "y ~ day"),
        lambda d: rs.fit(d, "y ~ day.dt.month"),
        lambda d: rs.fit(d, "y ~ ns(day, 3)"),
        lambda d: rs.fit(d, "y ~ impute(day)"),
        lambda d: rs.stat.mean("day")(d),
        lambda d: rs.initial_split(d, strata="day", seed=1),
        lambda d: rs.sliding_index(d, "day"),
    ],
)
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y"])
def test_a_date_for_each_row_is_named_as_a_date(call, spelling):
    data = CLEAN.assign(day=pd.date_range("2024-01-01", periods=40).strftime(spelling))
    assert "dates" in said(lambda: call(data))[0]


@pytest.mark.parametrize(
    "spelling",
    [
        *("{} kg", "{}kg", "{} m²", "{} km/h", "{} °C", "{}%", "{}k", "USD {}", "{} EUR", "R$ {}"),
        *("₹{}", "{} €", "({})", "−{}", "<{}", "'{}", "{}*", "1 {}00", "1'{}00", "{},5", "{}-"),
    ],
)
@pytest.mark.parametrize("distinct", [10, 40])
def test_numbers_left_as_text_are_named_as_numbers(spelling, distinct):
    data = CLEAN.assign(size=[spelling.format(k % distinct + 1) for k in range(40)])
    assert "'size' holds numbers stored as text" in first_message(data)
    assert "'size' holds numbers stored as text" in said(lambda: rs.stat.mean("size")(data))[0]


def test_text_that_is_compared_alphabetically_is_named():
    data = CLEAN.assign(day=DAYS.dt.strftime("%d/%m/%Y"), iso=DAYS.astype(str), n=["9", "10"] * 20)
    assert "alphabetical" in first_message(data, "y ~ I(day > '10/01/2024')")
    assert "alphabetical" in first_message(data, "y ~ I(n > '5')")
    assert not first_message(data, "y ~ I(iso > '2024-02') + I(n.astype(int) > 9)")


def test_the_value_that_is_no_number_is_the_one_shown():
    fitted = rs.fit(CLEAN, "y ~ impute(x)")
    assert "'n/a'" in said(lambda: rs.predict(fitted, pd.DataFrame({"x": ["1", "n/a"]})))[0]


def test_units_in_a_short_table_are_named():
    assert "'2 kg'" in first_message(CLEAN[:6].assign(x=[f"{k} kg" for k in (2, 3, 5, 5, 8, 9)]))


HEADER, *LINES = saved(CLEAN[["x", "g", "y"]]).splitlines()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEADER, "cm,,kg", *LINES], ["'kg'", "units", "skiprows"]),
        ([HEADER, *LINES, HEADER, *LINES], ["header again"]),
        ([HEADER, *LINES, "Source: our survey"], ["'Source: our survey'", "skipfooter"]),
        ([HEADER, *LINES, "Total,,3.5"], ["'Total'", "totals"]),
        ([HEADER, *LINES[:9], "?,,1", *LINES[9:]], ["'?'", "na_values"]),
        (["Our survey,,", "2024,,", ",,", HEADER, *LINES], ["skiprows"]),
        (LINES, ["no header"]),
        ([line.replace(",", " ") for line in [HEADER, *LINES]], ["separated by spaces"]),
        ([HEADER, *(f"{line}," for line in LINES)], ["index_col=False"]),
        ([f"{line}," for line in [HEADER, *LINES]], ["'Unnamed: 3'", "dropna(axis=1"]),
        (["x,g,y (kg)", *LINES], ["'y (kg)'"]),
    ],
)
def test_a_misread_file_gets_the_option_that_reads_it(lines, words):
    message = first_message(read("\n".join(lines)))
    assert all(word in message for word in words), message


@pytest.mark.parametrize("name", rs.datasets.__all__)
def test_no_example_data_gives_an_alarm(name):
    data = getattr(rs.datasets, name)().assign(outcome=0.5)
    messages = said(lambda: bind(Formula.of("outcome ~ ."), data, takes_missing=True))
    assert not messages


def clean_frame(rng):
    """Draw a frame of 3 to 300 rows, of skewed, rounded, sorted, sparse and signed columns."""
    n = int(np.exp(rng.uniform(np.log(3), np.log(300))))
    size = rng.lognormal(0, rng.uniform(0.2, 3), n)
    words = rng.choice(["all", "mean", "total", "None", "North", "x1", "1st", "May", "A"], 3, False)
    columns = {
        "normal": rng.normal(rng.choice([0, 5]), size=n).round(rng.choice([0, 1, 2, 15])),
        "heavy": rng.standard_cauchy(n).round(rng.choice([0, 2, 15])),
        "size": size,
        "sales": (100 * size * rng.uniform(0.9, 1.1, n)).round(),
        "counts": rng.poisson(rng.choice([0.1, 2, 50]), n),
        "flag": rng.random(n) < 0.2,
        "gaps": np.where(rng.random(n) < 0.3, np.nan, rng.exponential(size=n)),
        "kind": rng.choice(words, n),
        "year": 1950 + np.arange(n),
        "when": pd.date_range("2020-01-01", periods=n),
    }
    frame = pd.DataFrame(columns).sample(rng.integers(1, 11), axis=1, random_state=rng)
    return frame.sort_values(frame.columns[0]) if rng.random() < 0.3 else frame


def test_clean_random_frames_give_no_alarm():
    rng = np.random.default_rng(13)
    for _ in range(120):
        data = clean_frame(rng)
        data = data.assign(y=rng.normal(size=len(data)))
        messages = said(lambda data=data: bind(Formula.of("y ~ ."), data, takes_missing=True))
        assert not [text for text in messages if "in every row" not in text], data


@pytest.mark.slow
def test_many_more_clean_frames_have_no_totals():
    rng = np.random.default_rng(14)
    assert not [frame for _ in range(2000) if find_totals(frame := clean_frame(rng))]
