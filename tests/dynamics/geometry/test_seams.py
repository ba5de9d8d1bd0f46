"""Bodies of several pieces move others as one surface would."""

import numpy as np
import pytest
import trimesh
from hollow_shapes import FUNNEL, SOCKET, drake_mesh, heights_over, revolved
from pydrake import geometry
from pydrake.math import RigidTransform
from pydrake.multibody.plant import CoulombFriction
from scipy.spatial.transform import Rotation

from contactfilter.dynamics import make_backend

from contact_cases import LEVEL, STEP, Bench, G, simulate, stepper_of

pytestmark = pytest.mark.drake


def fix(bench, name, shape, at=(0, 0, 0)):
    world = bench.plant.world_body()
    bench.plant.RegisterCollisionGeometry(world, RigidTransform(at), shape, name, CoulombFriction(1.0, 1.0))


def tiles(bench, kind):
    """A floor at z = 0 with a seam at every 0.1 m of x."""
    for k in range(5):
        corners = trimesh.creation.box([0.1, 0.2, 0.02]).vertices
        shape = geometry.Box(0.1, 0.2, 0.02) if kind == "box" else geometry.Convex(corners.T, f"tile{k}")
        fix(bench, f"tile{k}", shape, (0.1 * k - 0.05, 0, -0.01))


def gaps(mechanism, q, reach=0.004):
    backend = make_backend("compiled", mechanism)
    patches = backend.contacts(q, backend.kinematics(q), np.full(len(q), reach))
    return patches, np.where(np.arange(patches.gap.shape[1]) < patches.count[:, None], patches.gap, np.inf)


@pytest.mark.parametrize("kind", ["box", "hull"])
@pytest.mark.parametrize(("y", "turn"), [(0.0, 0.0), (0.0, 0.5), (0.09, 0.0), (0.09, 0.3)])
def test_a_box_slides_across_seams_without_a_jolt(kind, y, turn):
    bench, mu = Bench(), 0.1
    bench.box("box", (0.05, 0.05, 0.02))
    tiles(bench, kind)
    start = [np.cos(turn / 2), 0, 0, np.sin(turn / 2), -0.05, y, 0.01]
    q, v = simulate(stepper_of(bench.mechanism(mu)), start, [0, 0, 0, 1, 0, 0], 40)
    np.testing.assert_allclose(np.diff(v[:, 3]), -mu * G * STEP, atol=1e-4)
    np.testing.assert_allclose(q[:, 6], 0.01, atol=1e-6)


@pytest.mark.parametrize(
    "shape", [geometry.Box(0.04, 0.04, 0.04), geometry.Sphere(0.02), geometry.Cylinder(0.02, 0.04)]
)
@pytest.mark.parametrize("height", [-0.002, -0.0003, 0.0, 0.001])
def test_a_seam_has_no_normal_of_its_own_even_for_a_sunken_body(shape, height):
    bench = Bench()
    bench.body("body", shape)
    tiles(bench, "box")
    q = np.array([[*LEVEL, x, 0, 0.02 + height] for x in np.linspace(-0.03, 0.03, 241)])
    patches, found = gaps(bench.mechanism(), q)
    np.testing.assert_allclose(found.min(axis=1), height, atol=1e-6)
    assert np.abs(patches.normal[np.isfinite(found)][:, 2]).min() > 0.999


def test_a_wall_that_stands_in_the_floor_stops_a_box():
    bench = Bench()
    bench.box("box", (0.04, 0.04, 0.04))
    tiles(bench, "box")
    fix(bench, "kerb", geometry.Box(0.02, 0.2, 0.02), (0.11, 0, -0.008))
    q, _ = simulate(stepper_of(bench.mechanism(0.0)), [*LEVEL, 0.05, 0, 0.02], [0, 0, 0, 0.1, 0, 0], 80)
    assert q[-1, 4] == pytest.approx(0.08, abs=2e-4)


@pytest.mark.parametrize("is_free", [False, True])
def test_a_ball_settles_at_the_bottom_of_a_bowl(is_free):
    bench, bowl, radius = Bench(), drake_mesh(revolved(FUNNEL, 12)), 0.012
    bench.body("ball", geometry.Sphere(radius), 0.01)
    bench.body("bowl", bowl) if is_free else fix(bench, "bowl", bowl)
    mechanism = bench.mechanism(0.3, ground=0.0)
    q = mechanism.default_q.copy()
    q[4:7] = 0.04, 0.003, 0.04
    q, v = simulate(stepper_of(mechanism), q, np.zeros(mechanism.nv), 600)
    # In a pit of flat facets it touches them all, over the middle.
    slope = (0.02 - 0.005) / (0.048 * np.cos(np.pi / 12))
    np.testing.assert_allclose(q[-1, 4:7], [0, 0, 0.005 + radius * np.hypot(1, slope)], atol=5e-4)
    assert np.abs(v[-1, 3:6]).max() < 0.01


@pytest.mark.parametrize(("profile", "sections"), [(SOCKET, 4), (FUNNEL, 12)])
def test_the_gap_of_a_ball_is_its_distance_from_the_mesh(profile, sections):
    bench, mesh = Bench(), revolved(profile, sections)
    bench.body("ball", geometry.Sphere(0.005))
    fix(bench, "mesh", drake_mesh(mesh))
    points, faces = trimesh.sample.sample_surface(mesh, 400, seed=0)
    centres = points + mesh.face_normals[faces] * np.linspace(0.0045, 0.008, 400)[:, None]
    _, found = gaps(bench.mechanism(), np.hstack([np.tile(LEVEL, (400, 1)), centres]))
    expected = heights_over(mesh, centres) - 0.005
    np.testing.assert_allclose(found.min(axis=1)[expected > -1e-3], expected[expected > -1e-3], atol=1.5e-4)


def test_a_die_in_a_bowl_touches_with_its_corners_and_few_points():
    bench, mesh = Bench(), revolved(FUNNEL, 12)
    bench.box("die", (0.03, 0.03, 0.03))
    fix(bench, "bowl", drake_mesh(mesh))
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(0, [0.02, 0.02, 1.0], (50, 3)))
    q = np.hstack([turns.as_quat()[:, [3, 0, 1, 2]], np.tile([0, 0, 0.027], (50, 1))])
    patches, found = gaps(bench.mechanism(), q)
    corners = np.concatenate(
        [turn.apply(np.array(trimesh.creation.box([0.03] * 3).vertices)) for turn in turns]
    )
    expected = heights_over(mesh, corners + q[0, 4:]).reshape(50, 8).min(axis=1)
    np.testing.assert_allclose(found.min(axis=1), expected, atol=1e-4)
    assert 4 <= patches.count.min() <= patches.count.max() <= 8
