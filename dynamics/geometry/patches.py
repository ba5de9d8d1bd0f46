"""The contact points of a batch of configurations."""

import attrs

from ...kernels.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Patches:
    """Near contacts of N configurations, padded to K each. Entries past `count` mean nothing.

    The points of one pair are adjacent. Moving the pair's first collider along `normal` opens the gap.
    """

    count: Ints  # (N,)
    pair: Ints  # (N, K), a row of `Mechanism.pairs`
    gap: Floats  # (N, K), m, negative in overlap
    point: Floats  # (N, K, 3), in the world, midway between the surfaces
    normal: Floats  # (N, K, 3), in the world, of unit length
