"""Every shape against every other, at random poses."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from shape_pairs import SOLIDS, DrakePair, Posed, gap_along, patch, random_pair

pytestmark = pytest.mark.drake

REACH = 0.03
every_pair = pytest.mark.parametrize(
    "kinds",
    [*itertools.combinations_with_replacement(SOLIDS, 2), *((kind, "halfspace") for kind in SOLIDS)],
    ids="-".join,
)
gaps = st.sampled_from([0.0, 1e-9, -1e-9, 1e-6, -1e-6, 1e-3, -1e-3, 0.01])
alignments = st.sampled_from(["general", "square", "tilted", "shifted"])
generators = st.integers(0, 2**32).map(np.random.default_rng)


def check_points(a, b, found):
    assert len(found.gap) <= 8
    assert np.all(found.gap < REACH)
    np.testing.assert_allclose(np.linalg.norm(found.normal, axis=1), 1, atol=1e-9)
    for posed, side in ((a, 0.5), (b, -0.5)):
        heights = np.array([posed.height(p) for p in found.point + side * found.gap[:, None] * found.normal])
        # The lowest point of a tilted capsule's upper ball is inside the capsule.
        assert np.all((heights if posed.shape.kind == "capsule" else np.abs(heights)) < 1e-4)


@every_pair
@given(gaps, alignments, generators, st.booleans())
def test_the_smallest_gap_is_the_signed_distance(kinds, gap, alignment, random, swapped):
    a, b = random_pair(kinds, gap, alignment, random)[:: -1 if swapped else 1]
    found, drakes = patch(a, b, REACH), DrakePair(a, b).distance()
    check_points(a, b, found)
    smallest = found.gap.min(initial=REACH)
    # Drake's search can stop short, so it may only say more than a gap that a separating plane proves.
    assert not smallest > drakes + 1e-4
    if set(kinds) <= {"box", "convex", "halfspace"} and np.isfinite(drakes):
        assert smallest == pytest.approx(min(drakes, REACH), abs=1e-5)
    if gap >= 0 and alignment != "shifted":
        assert smallest == pytest.approx(gap, abs=1e-6)
    if len(found.gap):
        assert gap_along(a, b, found.normal[found.gap.argmin()]) == pytest.approx(smallest, abs=1e-4)
    else:
        assert not drakes < REACH - 1e-4


@every_pair
@settings(max_examples=15)
@given(st.floats(-0.1, -0.005), alignments, generators)
def test_a_deep_overlap_has_a_short_way_out(kinds, gap, alignment, random):
    a, b = random_pair(kinds, gap, alignment, random)
    found = patch(a, b, 1.0)
    smallest, normal = found.gap.min(), found.normal[found.gap.argmin()]
    assert np.isfinite(found.point).all()
    assert gap_along(a, b, normal) == pytest.approx(smallest, abs=1e-4)
    others = random.normal(size=(30, 3)) if kinds[1] != "halfspace" else []
    assert all(gap_along(a, b, n / np.linalg.norm(n)) <= smallest + 1e-3 for n in others)
    assert smallest >= gap - 1e-3


@every_pair
@settings(max_examples=10)
@given(gaps, alignments, generators)
def test_a_negative_reach_gives_only_the_overlaps(kinds, gap, alignment, random):
    a, b = random_pair(kinds, gap, alignment, random)
    reach = -5e-4
    overlaps, everything = patch(a, b, reach).gap, patch(a, b, REACH).gap
    assert np.all(overlaps < reach)
    assert overlaps.min(initial=reach) == pytest.approx(everything.min(initial=reach), abs=1e-6)


@pytest.mark.parametrize("other", SOLIDS)
@given(st.floats(-0.003, 0.001), generators)
def test_the_deepest_point_of_a_cylinder_gives_the_rate_of_the_gap(other, gap, random):
    """Where a rim overlaps an edge, points of the side are about as deep but have other normals."""
    a, b = random_pair(("cylinder", other), gap, "general", random)
    spin, velocity, time = random.normal(size=3), random.normal(0, 0.05, 3), 1e-4

    def least_gap(t):
        X = a.X.copy()
        X[:3, :3], X[:3, 3] = Rotation.from_rotvec(t * spin).as_matrix() @ X[:3, :3], X[:3, 3] + t * velocity
        return patch(Posed(a.shape, X), b, REACH).gap.min()

    found = patch(a, b, REACH)
    k = found.gap.argmin()
    low, high = sorted((least_gap(t) - found.gap[k]) / t for t in (time, -time))
    rate = found.normal[k] @ (velocity + np.cross(spin, found.point[k] - a.X[:3, 3]))
    assert low - 2e-3 < rate < high + 2e-3
