"""Builds the manual's site in build/site, with warnings as errors: `python -m docs`.

The pages are gathered as the repository lays them out, so that the same links work in both. The
reference gets a page for each name in the index, docs/api.md.
"""

import inspect
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from tests.release.public import public_objects

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "build" / "pages"
SITE = ROOT / "build" / "site"
PAGES = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "resample/datasets/CREDITS.md"]
FOLDERS = ["docs/*.md", "docs/*.png", "vignettes/*.ipynb"]


def gather():
    shutil.rmtree(SOURCE, ignore_errors=True)
    for path in (path for pattern in PAGES + FOLDERS for path in ROOT.glob(pattern)):
        copy = SOURCE / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def contents(caption, pages, hidden=True):
    lines = ["```{toctree}", *([":hidden:"] if hidden else []), f":caption: {caption}", ""]
    return "\n".join(["", *lines, *pages, "```", ""])


def write_front_page():
    """Make the README the front page. Its links give the order of the side bar."""
    readme = SOURCE / "README.md"
    text = readme.read_text("utf-8")
    tables = text[text.index("## Manual") :]
    for caption, pattern in [("Manual", r"docs/\w+"), ("Vignettes", r"vignettes/\w+")]:
        pages = dict.fromkeys(re.findall(rf"\]\(({pattern})\.(?:md|ipynb)\)", tables))
        text += contents(caption, pages)
    text += contents("Project", [page.removesuffix(".md") for page in PAGES[1:]])
    (SOURCE / "index.md").write_text(text, "utf-8")
    readme.unlink()


def write_reference():
    """Write a page for each public name, and link the index's names to them."""
    folder = SOURCE / "reference"
    folder.mkdir()
    index = SOURCE / "docs" / "api.md"
    text = index.read_text("utf-8")
    for name, value in public_objects().items():
        short = name.removeprefix("resample.")
        kind = "class" if inspect.isclass(value) else "function"
        # Only `RStream` is made by hand, so the other classes show no arguments.
        arguments = "()" if kind == "class" and name != "RStream" else ""
        members = "   :members:\n" if name == "RStream" else ""
        page = (
            f"{short}\n{'=' * len(short)}\n\n.. currentmodule:: resample\n\n"
            f".. auto{kind}:: resample::{short}{arguments}\n{members}"
        )
        # File systems that ignore case would confuse `Workflow` with `workflow`.
        file = f"class-{short}" if kind == "class" else short
        (folder / f"{file}.rst").write_text(page, "utf-8")
        text = text.replace(f"`{short}`", f"[`{short}`](../reference/{file}.rst)")
    text += "\n```{toctree}\n:hidden:\n:glob:\n\n../reference/*\n```\n"
    index.write_text(text, "utf-8")


if __name__ == "__main__":
    gather()
    write_front_page()
    write_reference()
    shutil.rmtree(SITE, ignore_errors=True)
    options = ["--fail-on-warning", "--keep-going", "--quiet", "--conf-dir", str(ROOT / "docs")]
    status = build_main([*options, str(SOURCE), str(SITE)])
    print(f"The manual is in {SITE / 'index.html'}")
    sys.exit(status)
