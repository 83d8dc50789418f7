from tests.notebooks import run


def test_the_wrong_scheme_flatters_and_the_property_test_finds_the_leak():
    found = run("choosing_a_scheme")
    towns = found.houses["city"].value_counts(normalize=True)
    assert len(towns) == 37 and 0.45 < towns["SACRAMENTO"] < 0.5

    flattery = found.by_place_rmse["by town"] / found.by_place_rmse["shuffled"]
    assert flattery["forest"] > flattery["line"] > 1
    in_new_towns = found.by_place_rmse["by town"]
    assert in_new_towns["forest"] > 0.98 * in_new_towns["line"]

    time = found.by_time_rmse
    assert (time["shuffled"].idxmin(), time["by month"].idxmin()) == ("forest", "line")
    assert time.loc["forest", "by month"] > 1.5 * time.loc["forest", "shuffled"]

    assert (found.first_verdict, found.second_verdict) == ("leaks", "passes")
