"""Runs the vignettes. `python -m tests.notebooks NAME...` rewrites their stored output."""

import os
import pickle
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import nbformat
from nbclient import NotebookClient

VIGNETTES = Path(__file__).parents[1] / "vignettes"

# Other versions of these print differently, or break a tree's or a neighbour's ties differently.
_SHAPE_THE_OUTPUT = ["pandas", "scikit-learn"]
_BEFORE = """
import warnings
import pandas as pd
import resample
warnings.simplefilter("error", resample.ResampleWarning)
warnings.filterwarnings("error", module="resample|__main__")
"""
_AFTER = """
import pickle
kept = {{}}
for name, value in list(globals().items()):
    if not name.startswith("_") and not type(value).__module__.startswith("matplotlib"):
        try:
            kept[name] = pickle.dumps(value)
        except Exception:
            pass
with open({path!r}, "wb") as file:
    pickle.dump(kept, file)
"""


class Variables:
    """A finished notebook's variables, by name or as attributes."""

    def __init__(self, pickles):
        self._pickles = pickles

    def __getitem__(self, name):
        return pickle.loads(self._pickles[name])

    __getattr__ = __getitem__


def execute(name):
    notebook = nbformat.read(VIGNETTES / f"{name}.ipynb", as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "variables")
        before, after = map(nbformat.v4.new_code_cell, (_BEFORE, _AFTER.format(path=path)))
        notebook.cells = [before, *notebook.cells, after]
        # Unix sockets need no ports, which kernels that start at the same moment can fight over.
        client = NotebookClient(notebook, timeout=300, kernel_name="python3", record_timing=False)
        if os.name == "posix":
            client.km = client.create_kernel_manager()
            client.km.transport, client.km.ip = "ipc", os.path.join(folder, "kernel")
        inline = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        # A vignette may write files, so it runs in a copy of what it reads of the repository.
        shutil.copytree(VIGNETTES.parent / "benchmarks/data", Path(folder, "benchmarks/data"))
        own = Path(folder, "vignettes")
        own.mkdir()
        client.execute(cwd=own, env=inline, cleanup_kc=True)
        variables = Variables(pickle.loads(Path(path).read_bytes()))
    notebook.cells = notebook.cells[1:-1]
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), start=1):
        cell.execution_count = count
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
        "run_with": {name: ".".join(version(name).split(".")[:2]) for name in _SHAPE_THE_OUTPUT},
    }
    return notebook, variables


def shown(notebook):
    """List the words that each cell prints, and its pictures."""
    cells = []
    for cell in notebook.cells:
        words = []
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            text = "picture" if "image/png" in data else output.get("text", data.get("text/plain"))
            words += (text or "").split()
        cells.append(words)
    return cells


def run(name):
    """Execute a vignette, and give its variables.

    On the versions that wrote the stored output, also check that it is current.
    """
    notebook, variables = execute(name)
    stored = nbformat.read(VIGNETTES / f"{name}.ipynb", as_version=4)
    if notebook.metadata["run_with"] != stored.metadata["run_with"]:
        return variables
    for now, then in zip(shown(notebook), shown(stored), strict=True):
        assert now == then, f"Stale output: run `python -m tests.notebooks {name}`.\n{now}\n{then}"
    return variables


if __name__ == "__main__":
    for vignette in sys.argv[1:] or sorted(path.stem for path in VIGNETTES.glob("*.ipynb")):
        nbformat.write(execute(vignette)[0], VIGNETTES / f"{vignette}.ipynb")
