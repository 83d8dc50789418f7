"""The example data as people save it, read with a plain `pd.read_csv`."""

import io

import pandas as pd
import pytest

import resample as rs
from tests.frames import quietly

EXAMPLES = {
    "cats": ("Hwt ~ Bwt + Sex", "Hwt"),
    "sacramento": ("np.log10(price) ~ sqft + baths + type", "price"),
    "attrition": ("Attrition ~ MonthlyIncome + OverTime", "MonthlyIncome"),
}


def csv(data, **options):
    return data.to_csv(index=False, lineterminator="\n", **options)


def with_thousands(data):
    wide = [name for name in data.select_dtypes("number") if data[name].max() >= 1000]
    return csv(data.assign(**{name: data[name].map("{:,}".format) for name in wide}))


def with_blank_rows(data, blank):
    header, *lines = csv(data).splitlines()
    return "\n".join([header, *lines[:5], blank, *lines[5:], blank, blank]) + "\n"


# Each way of saving, and what the message must say if the clean result is not to be had.
SAVED = {
    "byte-order mark": (lambda d: "\ufeff" + csv(d), None),
    "windows line ends": (lambda d: csv(d).replace("\n", "\r\n"), None),
    "blank lines": (lambda d: with_blank_rows(d, ""), None),
    "empty rows": (lambda d: with_blank_rows(d, "," * (d.shape[1] - 1)), None),
    "semicolons": (lambda d: csv(d, sep=";"), "sep=';'"),
    "tabs": (lambda d: csv(d, sep="\t"), r"sep='\\t'"),
    "quoted decimal commas": (lambda d: csv(d, decimal=","), "decimal="),
    "semicolons and decimal commas": (
        lambda d: csv(d, sep=";", decimal=",", float_format="%.2f"),
        "sep=';'",
    ),
    "title": (lambda d: "Our data\n" + csv(d), "skiprows"),
    "padded title": (lambda d: "Our data" + "," * (d.shape[1] - 1) + "\n" + csv(d), "skiprows"),
    "thousands": (with_thousands, "thousands="),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_clean_result_or_the_cause(example, saved):
    (formula, column), (save, cause) = EXAMPLES[example], SAVED[saved]
    clean = getattr(rs.datasets, example)()
    data = pd.read_csv(io.BytesIO(save(clean).encode()))
    for run in (
        lambda d: rs.tidy(rs.fit(d, formula)),
        lambda d: rs.estimate_632(rs.fit_resamples(rs.bootstraps(d, 2, seed=1), formula))[
            ["apparent"]
        ],
        lambda d: rs.summarise_replicates(rs.replicate(rs.bootstraps(d, 2), rs.stat.mean(column)))[
            ["estimate"]
        ],
    ):
        try:
            with quietly():
                table = run(data)
        except rs.ResampleError as error:
            assert cause is not None
            with pytest.raises(rs.ResampleError, match=cause):
                raise error
        else:
            pd.testing.assert_frame_equal(table, run(clean))
