"""Writes `api.md` from the docstrings. Run it with `python -m docs.build_api`."""

import inspect
import re
import textwrap
from pathlib import Path

import resample as rs
import resample.testing as testing

PAGE = Path(__file__).with_name("api.md")
SECTIONS = {
    "core": "Splits, streams and errors",
    "schemes": "Schemes",
    "models": "Models",
    "metrics": "Metrics",
    "evaluation": "Validation",
    "inference": "Inference",
    "prediction": "Prediction",
    "plots": "Plots",
    "datasets": "Data",
    "testing": "Testing",
}


def public_objects():
    """Map each public name, as a user writes it, to its object."""
    found = {}
    for name in rs.__all__:
        value = rs.core.split.testing if name == "testing" else getattr(rs, name)
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    return found | {f"resample.testing.{name}": getattr(testing, name) for name in testing.__all__}


def signature(value):
    """Write the arguments without their annotations. Most classes are not made by hand."""
    if inspect.isclass(value) and value is not rs.RStream:
        return ""
    full = inspect.signature(value)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))


def markdown(docstring):
    """Turn numpydoc into Markdown."""
    summary, *parts = re.split(r"\n([A-Z][\w ]+)\n-{3,}\n", docstring)
    blocks = [summary.strip()]
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        text = body.strip("\n")
        if heading == "Examples":
            blocks.append(f"```pycon\n{text}\n```")
        elif heading in ("Parameters", "Returns", "Attributes", "Raises"):
            blocks += [f"**{heading}**", "\n".join(map(_item, re.split(r"\n(?=\S)", text)))]
        else:
            blocks.append(f"**{heading}.** {text}")
    return "\n\n".join(blocks)


def _item(entry):
    head, _, description = entry.partition("\n")
    name, _, kind = head.partition(" : ")
    words = " ".join(description.split())
    line = f"- `{name}`" + f" ({kind})" * bool(kind) + f": {words}" * bool(words)
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


def build():
    entries = {section: [] for section in SECTIONS}
    for name, value in public_objects().items():
        if not name.startswith("summarize_"):
            entries[value.__module__.split(".")[1]].append((name, value))
    lines = [
        "# API reference",
        "Built from the docstrings by `python -m docs.build_api`. The examples assume "
        "`import resample as rs`,\n`np` and `pd`. Each `summarise_*` is also spelt `summarize_*`.",
        "| Part | Names |\n| --- | --- |\n"
        + "\n".join(
            f"| {title} | "
            + ", ".join(f"[`{n}`](#{n.lower().replace('.', '')})" for n, _ in entries[section])
            + " |"
            for section, title in SECTIONS.items()
        ),
    ]
    for section, title in SECTIONS.items():
        lines.append(f"## {title}")
        for name, value in entries[section]:
            call = [f"`{name}{signature(value)}`"] if signature(value) else []
            lines += [f"### {name}", *call, markdown(inspect.getdoc(value))]
    return "\n\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
