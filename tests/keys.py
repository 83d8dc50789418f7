"""The answer keys in `reference/`, which R computed."""

import json
from pathlib import Path


def key(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
