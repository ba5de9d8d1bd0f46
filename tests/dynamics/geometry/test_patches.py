"""Patches whose points are known in closed form."""

import pickle

import numpy as np
import pytest

from contactfilter.dynamics import ModelError
from contactfilter.dynamics.geometry import finder as finder_module
from contactfilter.dynamics.geometry.finder import ContactFinder, Separations
from contactfilter.dynamics.geometry.shapes import Collider, Shape

from shape_pairs import Posed, patch, pose

CUBE = Shape.box([0.1] * 3)
HULL = Shape.convex(CUBE.vertices)
CAN = Shape.cylinder(0.03, 0.12)
PILL = Shape.capsule(0.03, 0.12)
FLOOR = Posed(Shape.halfspace())
TABLE = Posed(Shape.box([1, 1, 0.1]), pose([0, 0, -0.05]))
SQUARE = [(x, y) for x in (-0.05, 0.05) for y in (-0.05, 0.05)]
DIAGONAL = 0.05 * np.sqrt(2)

cubes = pytest.mark.parametrize("cube", [CUBE, HULL], ids=["box", "hull"])
floors = pytest.mark.parametrize("floor", [FLOOR, TABLE], ids=["halfspace", "table"])
gaps = pytest.mark.parametrize("gap", [-1e-3, 0.0, 1e-3])


def check_level(found, expected_xy, gap):
    assert len(found.gap) == len(expected_xy)
    misses = np.linalg.norm(found.point[:, None, :2] - np.array(expected_xy), axis=2).min(axis=0)
    np.testing.assert_allclose(misses, 0, atol=1e-6)
    np.testing.assert_allclose(found.gap, gap, atol=1e-8)
    np.testing.assert_allclose(found.normal - [0, 0, 1], 0, atol=1e-4)


@cubes
@gaps
def test_an_aligned_stack_has_four_corners(cube, gap):
    check_level(patch(Posed(cube, pose([0, 0, 0.1 + gap])), Posed(cube), 0.01), SQUARE, gap)


@cubes
@gaps
def test_a_twisted_stack_has_an_octagon(cube, gap):
    short = DIAGONAL - 0.05
    half = [(x, y) for x in (-0.05, 0.05) for y in (-short, short)]
    found = patch(Posed(cube, pose([0, 0, 0.1 + gap], [0, 0, 45])), Posed(cube), 0.01)
    check_level(found, half + [(y, x) for x, y in half], gap)


@cubes
@gaps
def test_crossed_edges_meet_at_one_point(cube, gap):
    upper = Posed(cube, pose([0.01, 0.02, 2 * DIAGONAL + gap], [45, 0, 0]))
    check_level(patch(upper, Posed(cube, pose(degrees=[0, 45, 0])), 0.005), [(0, 0.02)], gap)


@cubes
@gaps
def test_an_overhang_is_cut_at_the_edge(cube, gap):
    found = patch(Posed(cube, pose([0.48, 0, 0.05 + gap])), TABLE, 0.01)
    check_level(found, [(x, y) for x in (0.43, 0.5) for y in (-0.05, 0.05)], gap)


@cubes
@floors
def test_a_tilted_face_is_whole_within_reach(cube, floor):
    tilted = Posed(cube, pose([0, 0, 0.06], [3, 5, 20]))
    heights = np.sort(cube.vertices @ tilted.X[2, :3] + 0.06)
    np.testing.assert_allclose(np.sort(patch(tilted, floor, 0.03).gap), heights[:4], atol=1e-9)
    np.testing.assert_allclose(np.sort(patch(tilted, floor, heights[1] + 1e-6).gap), heights[:2], atol=1e-9)


@floors
@gaps
@pytest.mark.parametrize("shape", [CAN, PILL], ids=["cylinder", "capsule"])
def test_a_rolling_line_contact_does_not_depend_on_the_roll(floor, gap, shape):
    for roll in np.linspace(0, 90, 14):
        rolled = Posed(shape, pose([0, 0, 0.03 + gap], [0, 90, 0]) @ pose(degrees=[0, 0, roll]))
        check_level(patch(rolled, floor, 0.02), [(-0.06, 0), (0.06, 0)], gap)


@gaps
def test_a_lying_cylinder_is_cut_at_the_edge(gap):
    found = patch(Posed(CAN, pose([0.48, 0, 0.03 + gap], [0, 90, 0])), TABLE, 0.01)
    check_level(found, [(0.42, 0), (0.5, 0)], gap)


@gaps
def test_parallel_cylinders_share_a_line(gap):
    upper = Posed(CAN, pose([0.04, 0, 0.06 + gap], [0, 90, 0]))
    check_level(patch(upper, Posed(CAN, pose(degrees=[0, 90, 0])), 0.01), [(-0.02, 0), (0.06, 0)], gap)


@gaps
@pytest.mark.parametrize("floor", [FLOOR, TABLE, Posed(CAN, pose([0, 0, -0.06]))])
def test_a_standing_cylinder_rests_on_its_rim(floor, gap):
    found = patch(Posed(CAN, pose([0, 0, 0.06 + gap])), floor, 0.01)
    assert len(found.gap) >= 6
    np.testing.assert_allclose(found.gap, gap, atol=1e-8)
    np.testing.assert_allclose(np.linalg.norm(found.point[:, :2], axis=1), 0.03, atol=1e-6)
    np.testing.assert_allclose(found.point[:, :2].mean(axis=0), 0, atol=1e-6)


@pytest.mark.parametrize("normal", [[0, 0, 1], [np.nan] * 3])
def test_a_patch_grows_around_a_supplied_separation(normal):
    supplied = Separations(np.zeros((1, 1)), np.array([[normal]]), np.array([[[0.01, 0.02, 0.0]]]))
    check_level(patch(Posed(CUBE, pose([0, 0, 0.05])), TABLE, 0.01, supplied), SQUARE, 0.0)


@pytest.mark.parametrize(("error", "expected"), [(1e-6, 0.002001), (0.005, 0.002), (0.02, 0.002)])
def test_a_supplied_distance_is_used_unless_its_normal_belies_it(error, expected):
    supplied = Separations(
        np.array([[0.002 + error]]), np.array([[[0, 0, 1.0]]]), np.array([[[0, 0, 0.001]]])
    )
    found = patch(Posed(Shape.sphere(0.05), pose([0, 0, 0.052])), TABLE, 0.01, supplied)
    np.testing.assert_allclose(found.gap, [expected], atol=1e-9)


def finder_of(*shapes):
    colliders = [Collider(f"c{body}", body, np.eye(4), shape) for body, shape in enumerate(shapes)]
    return ContactFinder(colliders, [(body, len(shapes) - 1) for body in range(len(shapes) - 1)])


def level(heights):
    position = np.array(heights)[..., None] * [0.0, 0.0, 1.0]
    return np.broadcast_to(np.eye(3), (*position.shape, 3)), position


def test_each_state_gets_all_its_points_whatever_came_before():
    finder = pickle.loads(pickle.dumps(finder_of(CUBE, CUBE, CUBE, FLOOR.shape)))
    heights = [[0.05, 0.05, 0.05, 0], [0.05, 1, 1, 0], [1, 1, 1, 0]]
    for order, counts in ((1, [12, 4, 0]), (-1, [0, 4, 12])):
        assert finder.find(*level(heights[::order]), np.full(3, 0.01)).count.tolist() == counts


def test_half_spaces_alone_do_not_compile_the_solid_kernels(monkeypatch):
    monkeypatch.delattr(finder_module, "find_between_solids")
    assert finder_of(CUBE, FLOOR.shape).find(*level([[0.05, 0]]), np.array([0.01])).count[0] == 4


def test_bad_input_is_refused():
    with pytest.raises(ModelError, match="half-spaces 'c0' and 'c1'"):
        finder_of(FLOOR.shape, FLOOR.shape)
    with pytest.raises(ModelError, match="lie on one line"):
        Shape.convex([(0, 0, k) for k in range(4)])
    with pytest.raises(ValueError, match="nb at least 2"):
        finder_of(CUBE, CUBE).find(*level([[0.0]]), np.zeros(1))
