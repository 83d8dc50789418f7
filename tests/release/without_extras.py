"""Run by CI on a bare install: the README's pipeline works, and a missing extra is named."""

import doctest
import runpy
from pathlib import Path

import resample as rs

CHECKOUT = Path(__file__).parents[2]


def main():
    assert CHECKOUT not in Path(rs.__file__).parents
    examples = doctest.DocTestParser().get_examples((CHECKOUT / "README.md").read_text("utf-8"))
    pipeline = [example for example in examples if "autoplot" not in example.source]
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTest(pipeline, {}, "README", "README.md", 0, None))
    assert outcome.attempted
    assert not outcome.failed
    runpy.run_path(CHECKOUT / "vignettes" / "quickstart.py")

    cats = rs.datasets.cats()
    preds = rs.predict_boots(cats, "Hwt ~ Bwt", cats, seed=1)
    assert rs.summarise_predictions(preds, method="adaptive").notna().all(axis=None)
    from resample.testing import frames

    for extra, call in {"plot": lambda: rs.autoplot(preds), "testing": frames}.items():
        try:
            call()
        except ImportError as error:
            assert f"[{extra}]" in str(error)
            print(error)
        else:
            raise AssertionError(f"The `{extra}` extra should be missing.")


if __name__ == "__main__":
    main()
