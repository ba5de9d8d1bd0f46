"""Keep a stream of rows in bounded memory."""

import numpy as np

from ...kernels.arrays import Floats


class Thinned:
    """At most `most` rows, each of which stands for `period` rows of the stream.

    A row is the first of those, or with `merge` their elementwise reduction, such as `np.maximum`.
    """

    def __init__(self, most: int, width: int, merge: np.ufunc | None = None) -> None:
        self._most, self._merge = most, merge
        self.rows, self.period, self.seen = np.empty((0, width)), 1, 0

    def add(self, rows: Floats) -> None:
        if not len(rows):
            return
        buckets = np.concatenate(
            [np.arange(len(self.rows)), (self.seen + np.arange(len(rows))) // self.period]
        )
        while buckets[-1] >= self._most:
            buckets, self.period = buckets // 2, 2 * self.period
        starts, together = np.flatnonzero(np.diff(buckets, prepend=-1)), np.concatenate([self.rows, rows])
        self.rows = together[starts] if self._merge is None else self._merge.reduceat(together, starts)
        self.seen += len(rows)
