"""Hand-made splits that are declared to be bootstraps."""

import pytest
from pandas.testing import assert_frame_equal

import resample as rs


def by_hand(resamples):
    data = resamples.data
    return [rs.make_splits({"analysis": split.in_id}, data) for split in resamples]


@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")  # of few resamples
@pytest.mark.parametrize("design", [{}, {"strata": "label"}, {"group": "group"}], ids=str)
def test_they_give_the_results_of_the_scheme_that_drew_the_rows(table, design):
    scheme = rs.group_bootstraps if "group" in design else rs.bootstraps
    drawn = scheme(table[["x", "y", "label", "group"]], times=60, seed=1, **design)
    declared = rs.manual_rset(by_hand(drawn), bootstrap=True, **design)
    for interval in (rs.int_pctl, rs.int_bca, rs.int_t):
        ours, theirs = (interval(rs.replicate(b, rs.stat.mean("y"))) for b in (declared, drawn))
        assert_frame_equal(ours[["lower", "upper"]], theirs[["lower", "upper"]])
    ours, theirs = (rs.estimate_632plus(rs.fit_resamples(b, "y ~ x")) for b in (declared, drawn))
    assert ours["estimate"].tolist() == pytest.approx(theirs["estimate"].tolist())


@pytest.mark.parametrize(
    ("rows", "design", "words"),
    [
        ({"analysis": range(100)}, {}, "No analysis set repeats a row"),
        ({"analysis": [0] * 50}, {}, r"as many rows as the data has \(100\)"),
        ({"analysis": [0] * 100}, {"strata": "label"}, "size of each stratum"),
        ({"analysis": [0] * 100}, {"group": "group"}, "only part of a group"),
        ({"analysis": [0] * 100, "assessment": [0, 1]}, {}, "holds out others"),
        ({"analysis": [0] * 100}, {"group": "group", "bootstrap": False}, "bootstrap=True"),
    ],
)
def test_a_false_claim_is_refused(table, rows, design, words):
    with pytest.raises(rs.ResampleError, match=words):
        rs.manual_rset([rs.make_splits(rows, table)], **{"bootstrap": True, **design})


def test_permutations_cannot_be_declared(table):
    with pytest.raises(rs.ResampleError, match="come from `permutations`"):
        rs.manual_rset(rs.permutations(table, "y", 2, seed=1), bootstrap=True)
