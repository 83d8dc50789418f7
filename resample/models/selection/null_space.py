"""The null space of a design, which tells its aliased columns as terms are dropped."""

import numpy as np

from resample.core.arrays import Bools, Floats, Ints

_ALIASED = 1e-8  # of the greatest singular value
_INVOLVED = 1e-6  # of a combination of length 1


class NullSpace:
    """The combinations of a matrix's columns that are zero, and the order in which R keeps them."""

    def __init__(self, combinations: Floats, priority: Ints) -> None:
        self._combinations = combinations  # (a, p), orthonormal
        self._priority = priority
        self._involved = np.abs(combinations).max(axis=0) > _INVOLVED
        self._known: dict[bytes, Bools] = {}

    @classmethod
    def of(cls, z: Floats, columns: Bools, priority: Ints) -> "NullSpace | None":
        """Find those among some `columns` of a scaled matrix, or give None if there are none."""
        if not columns.any():
            return None
        _, values, directions = np.linalg.svd(np.linalg.qr(z[:, columns], mode="r"))
        rank = int((values > _ALIASED * values.max(initial=0)).sum())
        if rank == columns.sum():
            return None
        combinations = np.zeros((len(directions) - rank, len(columns)))
        combinations[:, columns] = directions[rank:]
        return cls(combinations, priority)

    def independent(self, columns: Bools) -> Bools:
        """Keep each of these columns that is no combination of earlier ones among them."""
        key = (columns & self._involved).tobytes()
        if key not in self._known:
            self._known[key] = self._aliased(columns)
        return columns & ~self._known[key]

    def _aliased(self, columns: Bools) -> Bools:
        """Run Gaussian elimination: on the absent columns, then on the others from the last."""
        order = self._priority[self._involved[self._priority]][::-1]
        rest = self._combinations
        aliased = np.zeros(len(columns), dtype=bool)
        for column in [*order[~columns[order]], *order[columns[order]]]:
            if not len(rest):
                break
            pivot = np.abs(rest[:, column]).argmax()
            if abs(rest[pivot, column]) > _INVOLVED:
                aliased[column] = True
                rest = rest - np.outer(rest[:, column] / rest[pivot, column], rest[pivot])
                rest = np.delete(rest, pivot, axis=0)
        return aliased
