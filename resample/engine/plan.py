"""The plan of which candidates' fits share what.

A fit is a chain of stages: reading the data, then whatever `Model.stages` lists. The chains of a
grid form a tree. The plan walks it depth first, so that each stage is worked out once and only one
branch is held at a time. Candidates that differ only in their threshold are twins: one leaf.
"""

from collections.abc import Hashable, Sequence
from itertools import groupby
from typing import NamedTuple

from resample.core.fingerprint import fingerprint
from resample.core.shared_work import Route, common_length
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.workers import count_workers


class PlannedFit(NamedTuple):
    """One candidate's turn."""

    number: int  # among the candidates
    route: Route
    is_independent: bool  # it would repeat no fit if the earlier turns were forgotten


class _Leaf(NamedTuple):
    stages: tuple[int, ...]
    size: int
    twins: list[int]


def plan_fits(bound: Sequence[BoundWorkflow], resamples: int, n_jobs: int) -> list[PlannedFit]:
    """Put workflows that are bound to the same rows in the order in which to fit them."""
    if len(bound) == 1:
        return [PlannedFit(0, Route(), True)]
    leaves = _leaves(bound)
    stages = [(), *(leaf.stages for leaf in leaves), ()]
    common = list(map(common_length, stages, stages[1:]))  # with the leaf before
    # Sooner than leave workers idle, fit a pipeline's leading steps in several of them.
    branches = sum(length < 2 for length in common[:-1])
    workers = count_workers(n_jobs)
    stride = len(leaves)
    if branches * resamples < workers:
        stride = max(1, len(leaves) * resamples // workers)
    families = groupby(leaves, key=lambda leaf: leaf.stages[:-1])
    sizes = {family: frozenset(leaf.size for leaf in own) for family, own in families}
    plan = []
    for place, leaf in enumerate(leaves):
        before, after = common[place : place + 2]
        is_smaller = before > 1 and before == len(leaf.stages) - 1
        is_on_path = before > 0 and bound[leaf.twins[0]].model.warm_starts
        follows = is_smaller or is_on_path or (before > 1 and place % stride > 0)
        route = Route(
            leaf.stages, max(before, after), len(leaf.twins) > 1, follows, sizes[leaf.stages[:-1]]
        )
        plan.append(PlannedFit(leaf.twins[0], route, before < 2))
        plan += [PlannedFit(twin, route._replace(follows=True), False) for twin in leaf.twins[1:]]
    return plan


def _leaves(bound: Sequence[BoundWorkflow]) -> list[_Leaf]:
    """List the distinct fits depth first, the largest of an ensemble ahead of the others."""
    numbers: dict[Hashable, int] = {}
    leaves = []
    for twins in _twins(bound):
        first = bound[twins[0]]
        stages = first.model.stages
        names: list[Hashable] = [first.design_id]
        if stages is not None:
            names = [(id(first.inputs), stages.inputs), *stages.steps]
        path = [numbers.setdefault(name, len(numbers)) for name in (*names, object())]
        leaves.append(_Leaf(tuple(path), 0 if stages is None else stages.size, twins))
    return sorted(leaves, key=lambda leaf: (leaf.stages[:-1], -leaf.size))


def _twins(bound: Sequence[BoundWorkflow]) -> list[list[int]]:
    """Group the candidates that have one fit. One with no threshold leads: it needs the labels."""
    thresholds = [each.workflow.threshold for each in bound]
    if len(set(thresholds)) == 1:
        return [[number] for number in range(len(bound))]
    groups: dict[Hashable, list[int]] = {}
    for number, each in enumerate(bound):
        groups.setdefault((id(each.inputs), fingerprint(each.model)), []).append(number)
    return [sorted(own, key=lambda n: thresholds[n] is not None) for own in groups.values()]
