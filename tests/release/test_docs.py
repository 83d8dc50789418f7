"""The README and the manual: their examples run, their links lead somewhere, and all is covered."""

import doctest
import inspect
import re
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.release.public import public_objects

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(python|pycon)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page):
    names = {"rs": rs, "np": np, "pd": pd, "__name__": "example"}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(textwrap.dedent(code), page.name, "exec"), names)
            for name in [name for name in names if name.startswith("test_")]:
                names.pop(name)()
        else:
            examples = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not runner.run(examples, clear_globs=False).failed
            names = examples.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", public_objects())
def test_every_export_has_an_example_and_describes_its_arguments(name):
    value = public_objects()[name]
    docstring = inspect.getdoc(value)
    assert ">>>" in docstring
    assert f"`{name.removeprefix('resample.')}`" in (ROOT / "docs/api.md").read_text("utf-8")
    if inspect.isfunction(value):
        assert "See Also" in docstring
        for argument in inspect.signature(value).parameters:
            assert re.search(rf"^[\w, *]*\b{argument}\b", docstring, re.MULTILINE), argument


def test_ci_runs_on_the_oldest_versions_that_are_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + [
        r for e in ("plot", "sklearn", "dask", "testing") for r in extras[e]
    ]
    pinned = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / ".ci/oldest.txt").read_text(), re.MULTILINE))
    for requirement in declared:
        name, version = re.fullmatch(r"([\w-]+).*>=(.*)", requirement).groups()
        assert pinned[name] in (version, f"{version}.0")
    assert project["version"] == rs.__version__
