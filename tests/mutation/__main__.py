"""Try the tests on a seeded sample of mutants, and list those that survive.

The first run copies the checkout into the work folder, and records which tests reach each line.
Later runs resume from there, so delete the folder once the package has changed.
"""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path

from tests.mutation.mutants import ARITHMETIC, draw
from tests.mutation.reach import Reach
from tests.mutation.trial import first_failure, warm_up

CHECKOUT = Path(__file__).resolve().parents[2]
_COPIED = ["resample", "tests", "benchmarks", "docs"]
_TESTED = (
    "core documents evaluation importance inference metrics models prediction simulation tuning"
)
# A test's fixtures take time that is not in the record.
_SPARE_SECONDS = 8


def options():
    parser = argparse.ArgumentParser("python -m tests.mutation", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--sample", type=int, default=200, help="the number of mutants")
    add("--files", nargs="+", default=ARITHMETIC, metavar="GLOB", help="what to mutate")
    add("--budget", type=float, default=10, help="seconds of tests for each mutant (default 10)")
    add("--retry", nargs="+", metavar="FILE", help="try the survivors on these new test files")
    add("--work", type=Path, default=CHECKOUT / "build" / "mutation", help="the work folder")
    return parser.parse_args()


def copy_checkout(tree):
    if not (tree / "pyproject.toml").exists():
        for name in _COPIED:
            shutil.copytree(CHECKOUT / name, tree / name, dirs_exist_ok=True)
        shutil.copy(CHECKOUT / "pyproject.toml", tree)


def judge(mutant, verdict, tree, reach, budget):
    """Run those of the mutant's tests that the budget allows, and that it has not yet met."""
    tests = reach.tests_of(mutant.path, mutant.line)
    rounds = reach.rounds(tests, budget)
    met = set(tests[: verdict["tried"]])
    if new := [left for tests in rounds if (left := [test for test in tests if test not in met])]:
        seconds = max(reach.seconds[test] for tests in new for test in tests)
        killer = first_failure(tree, new, 3 * seconds + _SPARE_SECONDS, mutant)
        return {"killer": killer, "tried": sum(map(len, rounds)), "of": len(tests)}
    return verdict


def main():
    asked = options()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    tree = asked.work.resolve() / "tree"
    copy_checkout(tree)
    folders = [f"{top}/{name}" for top in ("tests", "resample") for name in _TESTED.split()]
    reach = Reach(tree, [folder for folder in folders if (tree / folder).exists()])
    mutants = draw(tree, asked.files, asked.sample, asked.seed)
    record = asked.work / "verdicts.json"
    verdicts = json.loads(record.read_text()) if record.exists() else {}
    for file in asked.retry or []:
        (tree / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / file, tree / file)
    warm_up()

    for number, mutant in enumerate(mutants, 1):
        verdict = verdicts.get(mutant.name, {"killer": None, "tried": 0, "of": 0})
        if not verdict["killer"]:
            verdict = judge(mutant, verdict, tree, reach, asked.budget)
        if not verdict["killer"] and asked.retry:
            verdict["killer"] = first_failure(tree, [asked.retry], _SPARE_SECONDS, mutant)
        verdicts[mutant.name] = verdict
        record.write_text(json.dumps(verdicts, indent=1))
        print(number, mutant.name, "->", verdict["killer"] or "SURVIVED", flush=True)

    survivors = [mutant for mutant in mutants if not verdicts[mutant.name]["killer"]]
    for mutant in sorted(survivors):
        passed = "passed {tried} of {of} tests".format(**verdicts[mutant.name])
        print(f"\n{mutant.path}:{mutant.line} {passed}\n{mutant.diff(tree)}")
    print(f"\n{len(mutants) - len(survivors)} of {len(mutants)} were killed.", flush=True)

    # A kill counts only if the same test passes on the true code.
    killers = {verdicts[mutant.name]["killer"] or "" for mutant in mutants}
    if broken := [killer for killer in killers if killer.startswith("pytest:")]:
        sys.exit(f"The count is wrong, since some tests could not be run: {broken}")
    control = sorted(killer for killer in killers if ".py" in killer)
    if control and (failure := first_failure(tree, [control], 60)):
        sys.exit(f"The count is wrong, since {failure} also fails without a mutant.")


main()
