"""The bootstrap t of many terms at once: the farther of its equal-tailed and symmetric ends."""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.inference.confidence import endpoints
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.confidence.interval_table import IntervalRequest
from resample.inference.confidence.scales import Scale, mapped_back


class RobustT:
    """It takes (B, terms) `pivots`, and (terms,) `estimates` and `errors`, all on the `scale`."""

    def __init__(
        self,
        pivots: Floats,
        estimates: Floats,
        errors: Floats,
        scale: Scale,
        request: IntervalRequest,
    ) -> None:
        self.pivots = pivots
        self.known = np.isfinite(pivots)
        self.counts: list[int] = self.known.sum(axis=0).tolist()
        self._estimates = estimates
        self._errors = errors
        self._scale = scale
        self._requested = {request.levels(alpha).tobytes() for alpha in request.alphas}
        self._found: dict[tuple[int, bytes], Floats] = {}

    def ends(self, j: int, levels: Floats) -> Endpoints:
        """Give one term's. Requested levels are read once for all terms with as many pivots."""
        key = j, levels.tobytes()
        if key[1] not in self._requested:
            return Endpoints(*self._of_terms(np.array([j]), levels)[0])
        if key not in self._found:
            alike = np.flatnonzero(np.equal(self.counts, self.counts[j]))
            for term, own in zip(alike.tolist(), self._of_terms(alike, levels), strict=True):
                self._found[term, key[1]] = own
        own = self._found[key]
        return Endpoints(own[0], own[1], own[2])

    def ends_or_students(self, j: int, df: float, levels: Floats) -> Endpoints:
        """Take Student's end instead, where it is farther still."""
        student = endpoints.student(self._estimates[j], self._errors[j], df, levels)
        return endpoints.farthest([self.ends(j, levels), mapped_back(student, self._scale)], levels)

    def _of_terms(self, terms: Ints, levels: Floats) -> Floats:
        """(terms, 3, levels): the fields of each term's `Endpoints`."""
        ordered = np.where(self.known[:, terms], self.pivots[:, terms], np.nan)
        ordered = np.sort(ordered, axis=0)[: self.counts[terms[0]]]
        estimates, errors = self._estimates[terms], self._errors[terms]
        t, t_errors, used = endpoints.percentile(ordered, 1 - levels)
        candidates = [
            (estimates - errors * t, errors * t_errors, used),
            endpoints.symmetric(ordered, estimates, errors, levels),
        ]
        flat = [Endpoints(v.ravel(), e.ravel(), u.repeat(len(terms))) for v, e, u in candidates]
        found = mapped_back(endpoints.farthest(flat, levels.repeat(len(terms))), self._scale)
        return np.reshape(found, (3, len(levels), -1)).transpose(2, 0, 1)
