"""A finger on a box, and what a batch of like configurations shares."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from contactfilter.dynamics.geometry.finder import ContactFinder
from contactfilter.dynamics.geometry.shapes import Collider, Shape

# A tapered finger along z. Its pad looks along −y, and like a real one is flat only to 0.1 mm.
PAD = [(-9, 0.0, 34), (9, 0.1, 35), (9, -0.1, 50), (6, 0.0, 54), (-6, -0.06, 54), (-9, 0.03, 50)]
BACK = [(x, y, z) for x in (-10, 10) for y, z in ((3, 0), (25, 0), (24, 20))] + [(-7, 14, 53), (7, 14, 53)]
FINGER = Shape.convex(1e-3 * np.array(PAD + BACK))
CARTON = Shape.box([0.1, 0.04, 0.06])
SHAPES = {"box": CARTON, "hull": Shape.convex(CARTON.vertices), "can": Shape.cylinder(0.02, 0.06)}


def find(first, second, turns, positions, reach=0.004):
    """The second shape is put at each pose."""
    n = len(positions)
    finder = ContactFinder([Collider("", k, np.eye(4), s) for k, s in enumerate((first, second))], [(0, 1)])
    rotation = np.stack([np.tile(np.eye(3), (n, 1, 1)), turns.as_matrix()], axis=1)
    patches = finder.find(rotation, np.stack([np.zeros((n, 3)), positions], axis=1), np.full(n, reach))
    return [
        (patches.gap[i, :k], patches.point[i, :k], patches.normal[i, :k]) for i, k in enumerate(patches.count)
    ]


@pytest.mark.parametrize("kind", ["box", "hull"])
@pytest.mark.parametrize("top", [0.025, 0.04])  # of the carton: past the pad, and across it
@pytest.mark.parametrize("tilt", [0.0, 0.003, 0.01])
def test_a_pad_presses_with_its_whole_area_however_it_is_tilted(kind, top, tilt):
    overlaps = np.linspace(-2e-4, 2e-3, 45)
    turns = Rotation.from_rotvec(tilt * np.random.default_rng(0).uniform(-1, 1, (45, 3)))
    positions = np.column_stack([np.zeros(45), overlaps - 0.02, np.full(45, top + 0.03)])
    area = 0.018 * (0.054 - max(top, 0.035))
    for (gap, point, normal), overlap in zip(
        find(FINGER, SHAPES[kind], turns, positions), overlaps, strict=True
    ):
        assert 4 <= len(gap) <= 7
        assert gap.min() == pytest.approx(-overlap, abs=1.1e-4 + 0.04 * tilt)
        assert normal[:, 1].min() > 0.995
        assert ConvexHull(point[gap < gap.min() + 1e-3][:, [0, 2]]).volume > 0.7 * area


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("spread", [0.001, 0.02])
def test_a_configuration_has_the_same_gap_in_a_batch_as_alone(kind, spread):
    random = np.random.default_rng(1)
    turns = Rotation.from_rotvec(random.normal(0, 10 * spread, (150, 3)))
    positions = random.normal([0, -0.021, 0.07], spread, (150, 3))
    positions[0, 1] -= 0.01  # The first is out of reach, and must not speak for the others.
    together = find(FINGER, SHAPES[kind], turns, positions)
    alone = [find(FINGER, SHAPES[kind], turns[k : k + 1], positions[k : k + 1])[0] for k in range(150)]
    gaps = [[gap.min(initial=0.004) for gap, _, _ in found] for found in (together, alone)]
    assert np.count_nonzero(np.array(gaps[1]) < 0.004) > 50
    np.testing.assert_allclose(*gaps, atol=1e-6)
