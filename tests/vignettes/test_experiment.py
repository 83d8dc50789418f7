import numpy as np

from tests.notebooks import run


def width(table):
    return (table["upper"] - table["lower"]).item()


def covers(table, truth):
    return (table["lower"] < truth) & (truth < table["upper"])


def test_the_report_finds_what_was_simulated():
    notebook = run("experiment")
    totals = notebook.log.groupby(["country", "arm"])[["clicks", "views"]].sum()
    rates = (totals["clicks"] / totals["views"]).unstack()
    np.testing.assert_allclose(notebook.segments["estimate"], rates["new"] / rates["control"] - 1)
    assert covers(notebook.segments, np.array([0.15, 0.15, 0, 0])).all()
    assert covers(notebook.segments, 0).tolist() == (notebook.tests["p_value"] > 0.05).tolist()
    assert covers(notebook.overall, 0.075).all()
    assert notebook.shuffled["p_value"].item() < 0.05
    assert width(notebook.by_session) < 0.8 * width(notebook.overall)
    assert width(notebook.adjusted) < 0.95 * width(notebook.plain)
