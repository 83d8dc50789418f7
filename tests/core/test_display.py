from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

import resample as rs
from resample.core.display import Card, one_line
from resample.core.value import Value

NAME = "<script>$x^$" + "long" * 100
DATA = rs.datasets.cats().rename(columns={"Bwt": NAME})
FORMULA = f"Hwt ~ `{NAME}`"
FOLDS, BOOTS = rs.vfold_cv(DATA, 2, seed=1), rs.bootstraps(DATA, 50, seed=1)
NESTED = rs.nested_cv(DATA, FOLDS, lambda rows: rs.vfold_cv(rows, 2, seed=1))
NAMED = rs.manual_rset([FOLDS[0]], [NAME])
OBJECTS = [
    NAMED,
    NAMED[0],
    rs.bootstraps(DATA, 15_000, seed=1),
    NESTED,
    NESTED.inner_resamples,
    rs.linear_reg(),
    rs.workflow(FORMULA),
    rs.fit(DATA, FORMULA),
    rs.metric(lambda truth, estimate: 0.0, name=NAME, direction="minimize"),
    rs.stat.mean(NAME),
    rs.fit_resamples(FOLDS, FORMULA),
    rs.last_fit(FOLDS[0], FORMULA),
    rs.tune_grid(FOLDS, lambda **_: FORMULA, {NAME: [1, 2]}),
    rs.fit_nested(NESTED, lambda **_: FORMULA, {NAME: [1, 2]}),
    rs.replicate(BOOTS, lambda _: {f"{NAME}{n}": 1.0 for n in range(99)}),
    rs.predict_boots(BOOTS, FORMULA, DATA),
    rs.fit_boots(BOOTS, FORMULA),
    rs.vi_boots(BOOTS, FORMULA),
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_every_public_class_is_covered():
    public = {c for c in vars(rs).values() if isinstance(c, type) and issubclass(c, Value)}
    assert public <= {kind for x in OBJECTS for kind in type(x).__mro__}


@pytest.mark.parametrize("x", OBJECTS, ids=lambda x: type(x).__name__)
def test_a_display_is_compact_and_holds_no_markup_of_the_users(x):
    lines, page = repr(x).splitlines(), Page(x._repr_html_())
    assert 0 < len(lines) <= 18
    assert max(map(len, lines)) <= 100
    assert page.tags <= {"div", "span", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert 0 < len(page.text) < 1500


@given(st.text())
def test_html_and_text_say_the_same_whatever_the_text(text):
    card, short = Card(text, [("fact", text)], ["cell"], [[text]]), one_line(text, 48)
    assert short.isprintable()
    assert len(short) <= 48
    assert len(card.text().split("\n")) == 4
    assert Page(card.html()).text.endswith(f"cell{short}")


def test_a_long_name_keeps_both_ends():
    assert one_line("bs(a_very_long_name, df=5)[3]", 18) == "bs(a_very_...5)[3]"
    assert one_line("y ~ a\n    + b", 18) == "y ~ a + b"


def test_leave_one_out_shows_its_pooled_losses_and_scores_nothing_afresh():
    calls = []

    def own(truth, estimate):
        calls.append(len(truth))
        return 0.0

    cats, custom = rs.datasets.cats(), rs.metric(own, direction="minimize")
    results = rs.fit_resamples(rs.loo_cv(cats), "Hwt ~ Bwt", metrics=["rmse", custom])
    calls.clear()
    text = repr(results)
    assert calls == []
    assert f"{rs.collect_metrics(results)['mean'][0]:.6g}  144" in text
    assert text.endswith("For 'own', see `collect_metrics`")
    only = rs.fit_resamples(rs.loo_cv(cats), "Hwt ~ Bwt", metrics="rsq")
    assert "see `collect_metrics`" in only._repr_html_()
