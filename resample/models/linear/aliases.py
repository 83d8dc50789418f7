"""Keeping a resample in its batch when some of its columns are aliased, as by a missing level.

Its normal equations then have many solutions, which differ by a vector of the null space. We take
any one, and add the vector that makes the aliased columns' coefficients zero. That is the fit
without those columns, which is what R gives and what a QR decomposition of the resample gives.
"""

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.models.linear.basis import ALIASED
from resample.models.linear.batch_design_matrix import BatchDesignMatrix
from resample.models.linear.cholesky import Inverses
from resample.models.linear.shared_design import SharedBatch, WorkingBasis


class BatchAliases:
    """The columns that `invert_dropping_aliased` dropped, each as a combination of those kept."""

    def __init__(
        self,
        data: SharedBatch,
        working: WorkingBasis,
        columns: BatchDesignMatrix,
        grams: Floats,
        inverses: Inverses,
    ) -> None:
        self._data = data
        self._transform = working.transform
        size, rank = inverses.dropped.shape
        dropped = inverses.dropped & inverses.trusted[:, None]
        self._members, own = dropped.nonzero()  # a pair for each aliased column
        self._places = working.kept[own]
        self.mask = np.ones((size, len(working.transform)), dtype=bool)  # in the design's order
        self.mask[:, working.kept] = dropped
        self.ranks = rank - dropped.sum(axis=1)
        # (B,): whether the dropped columns are aliased in the rows too, and not just nearly so.
        self.confirmed: Bools = self.ranks > 0
        if data.shared.design.has_intercept:
            self.confirmed &= ~dropped[:, 0]
        self._singular = singular = np.flatnonzero(dropped.any(axis=1))
        if not len(singular):
            return

        # Each singular resample gets as many slots as the worst needs. The spare ones are zero.
        self._pairs = singular.searchsorted(self._members), dropped.cumsum(axis=1)[dropped] - 1
        picks = np.zeros((len(singular), self._pairs[1].max() + 1, rank))
        picks[(*self._pairs, own)] = 1
        roots = inverses.roots[singular]
        directions = picks - picks @ grams[singular] @ roots.swapaxes(1, 2) @ roots
        directions *= picks[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]  # Only earlier columns count.
        # These turn working coordinates into the coefficients of the aliased columns.
        self._readers = picks @ working.transform[working.kept]
        effects = directions @ self._readers.swapaxes(1, 2)
        effects += np.eye(picks.shape[1]) * (1 - picks.sum(axis=2))[:, None]
        # Now each direction raises one aliased column's coefficient by 1, and no other's.
        self._directions = np.linalg.solve(effects, directions)
        self._lengths, self._constant = data.column_lengths(self._members, self._places)
        if not data.shared.design.has_intercept:
            self._constant = self._lengths == 0
        self._confirm(columns)

    def _confirm(self, columns: BatchDesignMatrix) -> None:
        confirmed = self.confirmed
        doubtful = np.flatnonzero(~self._constant)
        directions = self._directions[self._pairs]
        for start in range(0, len(doubtful), len(confirmed)):
            pairs = doubtful[start : start + len(confirmed)]
            members = self._members[pairs]
            rest = columns.take(members).times(directions[pairs])
            residual_norms = np.sqrt(
                np.einsum("kn,kn,kn->k", self._data.weights[members], rest, rest)
            )
            confirmed[members[~(residual_norms < ALIASED / 10 * self._lengths[pairs])]] = False

    def reparameterise(self, coordinates: Floats) -> Floats:
        """Reparameterise solutions so that aliased columns have coefficient 0, as R's `lm` does.

        The coordinates are (B, r) or (B, k, r).
        """
        if not len(self._singular):
            return coordinates
        result = coordinates.reshape(len(coordinates), -1, coordinates.shape[-1]).copy()
        own = result[self._singular]
        result[self._singular] = own - own @ self._readers.swapaxes(1, 2) @ self._directions
        return result.reshape(coordinates.shape)

    def unidentified(self, known: Bools) -> Bools:
        """(B, p): the aliased columns, and the partners of those that are not `known` to be."""
        unidentified = self.mask.copy()
        newly_aliased = np.flatnonzero(~known[self._places])
        if not len(newly_aliased):
            return unidentified
        shared = self._data.shared
        combinations = self._directions[self._pairs][newly_aliased] @ self._transform.T
        sizes = np.abs(combinations) * shared.lengths
        involved = sizes > 100 * ALIASED * self._lengths[newly_aliased, None]
        involved[self._constant[newly_aliased]] = False
        if shared.design.has_intercept:
            # The intercept is involved if the combination of the columns as they were is not zero.
            constants = combinations[:, 0] - combinations @ shared.shift
            involved[np.arange(len(newly_aliased)), self._places[newly_aliased]] = True
            involved[:, 0] = False
            typical = np.abs(shared.shift) + shared.scales / np.sqrt(shared.total_weight)
            scales = (np.abs(combinations) * involved) @ typical
            involved[:, 0] = np.abs(constants) > 1e-7 * scales
        np.logical_or.at(unidentified, self._members[newly_aliased], involved)
        return unidentified
