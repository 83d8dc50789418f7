"""Draw a seeded sample of cosmic-ray's mutants from the statistical arithmetic."""

import random
import re
from collections import defaultdict
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

ARITHMETIC = [
    "resample/inference/**/*.py",
    "resample/evaluation/**/*.py",
    "resample/metrics/**/*.py",
    "resample/prediction/**/*.py",
    "resample/core/quantiles.py",
    "resample/models/**/elastic_net*.py",
    "resample/models/**/*lasso*.py",
]

# The slips that a person makes. Most of the others, such as `<<` for `+`, only raise a TypeError.
_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul Pow_Mul FloorDiv_Mul BitAnd_BitOr BitOr_BitAnd"
_COMPARISON = "Lt_LtE Lt_Gt LtE_Lt LtE_GtE Gt_GtE Gt_Lt GtE_Gt GtE_LtE"
_OPERATORS = {
    name: OperatorProvider()[name]()
    for name in [
        *(f"ReplaceBinaryOperator_{pair}" for pair in _BINARY.split()),
        *(f"ReplaceComparisonOperator_{pair}" for pair in _COMPARISON.split()),
        "ReplaceUnaryOperator_Delete_USub",
        "ReplaceUnaryOperator_Delete_Invert",
        "NumberReplacer",
    ]
}

_MESSAGE_OR_TYPE = re.compile(
    r"raise |assert |warn\w*\(|isinstance\(|@|[\w.]+ = [\w.]+(\[.*\])? \| "
)
_BINARY_NODES = ("arith_expr", "term", "power", "and_expr", "expr")
_BATCH_SIZE = re.compile(r"CELLS|BATCH|CHUNK|BYTES|batch_size|n_jobs|check_memory|2\*\*\d\d")
_NOT_STATISTICS = re.compile(r"_card|_check_size|\w*_cells|_count_within|batch_size")
_INDEX = re.compile(r"axis\d?=.*|\[-?\d\]")


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int

    @property
    def name(self):
        return f"{self.path}:{self.line} {self.operator} {self.occurrence}"

    def source(self, tree):
        original = (tree / self.path).read_text()
        return mutate_code(original, _OPERATORS[self.operator], self.occurrence)

    def diff(self, tree):
        before = (tree / self.path).read_text().splitlines()[self.line - 1]
        after = self.source(tree).splitlines()[self.line - 1]
        return f"  - {before.strip()}\n  + {after.strip()}"


def draw(tree, globs, size, seed):
    """Give one mutant at each of `size` places. A smaller sample is the start of a larger one."""
    paths = sorted({path for pattern in globs for path in tree.glob(pattern)})
    places = [place for path in paths for place in _places(tree, path)]
    generator = random.Random(seed)
    generator.shuffle(places)
    return [generator.choice(place) for place in places[:size]]


def _places(tree, path):
    """List the mutants of each operator, sign or number in a file."""
    nodes = [node for node in ast_nodes(get_ast(path.read_text())) if _is_mutable(node)]
    places = defaultdict(list)
    for name, operator in _OPERATORS.items():
        found = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, start) in enumerate(found):
            if _is_arithmetic(node):
                mutant = Mutant(path.relative_to(tree).as_posix(), start[0], name, occurrence)
                places[start].append(mutant)
    return places.values()


def _is_mutable(node):
    """Pick out the nodes worth showing to the operators, which are slow."""
    if node.type == "operator":
        return node.value in ("+", "-", "*", "/", "**", "//", "&", "|")
    return node.type in ("number", "factor", "comparison")


def _is_arithmetic(node):
    """Leave out annotations, messages, sizes in memory, and axes, which fail too easily."""
    if node.type == "operator" and node.parent.type not in _BINARY_NODES:
        return False
    is_number = node.type == "number"
    while (parent := node.parent) is not None:
        code = parent.get_code(include_prefix=False)
        if parent.type in ("tfpdef", "fstring", "decorator"):
            return False
        if parent.type == "funcdef" and (
            node is parent.annotation or _NOT_STATISTICS.fullmatch(parent.name.value)
        ):
            return False
        if parent.type == "annassign" and node is parent.children[1]:
            return False
        if is_number and parent.type in ("argument", "trailer") and _INDEX.fullmatch(code):
            return False
        if parent.type in ("simple_stmt", "atom_expr") and _MESSAGE_OR_TYPE.match(code):
            return False
        if parent.type == "simple_stmt" and _BATCH_SIZE.search(code):
            return False
        node = parent
    return True
