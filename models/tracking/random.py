"""Random numbers that are rewound by a count.

Every state of a tracker remembers where its random numbers stood. Reading a numpy generator's state, and
asking it for a few numbers, each take as long as a particle's step. So numbers are drawn ahead, in blocks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.arrays import Floats

_BLOCK = 8192
Place = tuple[int, int]  # how many uniform and how many normal numbers have been used


class _Stream:
    """Endless numbers of one kind. Each block has a seed of its own."""

    def __init__(self, seed: tuple[int, int], draw: Callable[[np.random.Generator, int], Floats]) -> None:
        self._seed, self._draw = seed, draw
        self.used, self._first, self._block = 0, 0, np.empty(0)

    def take(self, count: int) -> Floats:
        start = self.used - self._first
        if start < 0 or start + count > len(self._block):
            blocks = range(self.used // _BLOCK, (self.used + count) // _BLOCK + 1)
            drawn = [self._draw(np.random.default_rng([*self._seed, block]), _BLOCK) for block in blocks]
            self._first, self._block, start = blocks[0] * _BLOCK, np.concatenate(drawn), self.used % _BLOCK
        self.used += count
        return self._block[start : start + count]


class RandomNumbers:
    """What filtering uses of a `numpy.random.Generator`. Do not change the arrays that it returns."""

    def __init__(self, seed: int) -> None:
        self._uniform = _Stream((seed, 2), np.random.Generator.random)
        self._normal = _Stream((seed, 3), np.random.Generator.standard_normal)
        self.standard_normal = self._normal.take

    def tell(self) -> Place:
        return self._uniform.used, self._normal.used

    def seek(self, place: Place) -> None:
        self._uniform.used, self._normal.used = place

    def random(self, count: int | None = None) -> Any:
        return self._uniform.take(1).item() if count is None else self._uniform.take(count)

    def permutation(self, values: Any) -> Any:
        if isinstance(values, int):
            return self.random(values).argsort()
        return values[self.random(len(values)).argsort()]
