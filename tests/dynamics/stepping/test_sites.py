"""Sites and their Jacobians, against finite differences."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from pydrake import geometry
from pydrake.multibody import tree
from scipy.spatial.transform import Rotation

from contactfilter.dynamics import Loop, make_backend
from contactfilter.dynamics.mechanism.coordinates import Coordinates
from contactfilter.dynamics.stepping.site_jacobians import site_rows
from contactfilter.dynamics.stepping.sites import LIMIT, LOOP, SiteFinder
from contactfilter.dynamics.stepping.values import body_table

from contact_cases import Bench
from gaussians import generators

pytestmark = pytest.mark.drake
WEDGE = 0.01 * np.array([(-4, -3, -2), (5, -3, -2), (0, 5, -2), (-3, -2, 3), (4, -2, 3), (0, 3, 4)])
SHAPES = {
    "box": lambda: geometry.Box(0.1, 0.07, 0.05),
    "sphere": lambda: geometry.Sphere(0.04),
    "cylinder": lambda: geometry.Cylinder(0.03, 0.1),
    "capsule": lambda: geometry.Capsule(0.025, 0.08),
    "ellipsoid": lambda: geometry.Ellipsoid(0.06, 0.04, 0.03),
    "convex": lambda: geometry.Convex(WEDGE.T, "wedge"),
}


class Probe:
    def __init__(self, mechanism):
        self.mechanism, self.backend = mechanism, make_backend("compiled", mechanism)
        self.finder = SiteFinder(mechanism, self.backend)

    def rows(self, q, v, reach=1.0):
        """The records, Jacobians and surface velocities of one state's sites."""
        kinematics = self.backend.kinematics(q[None])
        sites = self.finder.find(q[None], kinematics, np.array([reach]))
        wanted, bodies = np.ones(sites.records.shape, np.int64), body_table(self.mechanism)
        rows = site_rows(
            sites, wanted, kinematics.jacobian, bodies, v[None], 0.0, self.mechanism.estimated_nv
        )
        used = slice(rows.sites.count[0])
        return rows.sites.records[0, used], rows.jacobian[0, used], rows.surface[0, used]

    def gaps(self, q):
        return self.rows(q, np.zeros(self.mechanism.nv))[0]["gap"]

    def moved(self, q, step):
        nq, nv = self.mechanism.estimated_nq, self.mechanism.estimated_nv
        driven = Coordinates(self.mechanism, driven=True).plus(q[nq:], step[nv:])
        return np.concatenate([Coordinates(self.mechanism).plus(q[:nq], step[:nv]), driven])

    def point_velocity(self, q, v, body, arm, time=1e-6):
        """Of the point of a body that is now at `arm` from its origin."""
        poses = self.backend.kinematics(np.array([q, self.moved(q, time * v), self.moved(q, -time * v)]))
        places = poses.position[:, body] + poses.rotation[:, body] @ (arm @ poses.rotation[0, body])
        return (places[1] - places[2]) / (2 * time)


@functools.cache
def pair_of(first, second, driven=False):
    bench = Bench()
    bench.body("first", SHAPES[first]())
    if second == "ground":
        return Probe(bench.mechanism(ground=-0.2))
    bench.body("second", SHAPES[second]())
    return Probe(bench.mechanism(driven=["second"] if driven else []))


def random_pose(rng, distance):
    return np.concatenate(
        [Rotation.random(rng=rng).as_quat(), Rotation.random(rng=rng).apply([distance, 0, 0])]
    )


def nearly_touching(probe, rng, least=-0.002):
    """Random poses, with the first body then moved along the normal to a gap between `least` and 2 mm."""
    q = np.concatenate([random_pose(rng, 0.0), random_pose(rng, 0.2)])[: probe.mechanism.nq]
    records, jacobian, _ = probe.rows(q, np.zeros(probe.mechanism.nv))
    k = records["gap"].argmin()
    q[4:7] -= (records["gap"][k] - rng.uniform(least, 0.002)) * jacobian[k, 0, 3:6]
    return q


@pytest.mark.parametrize(
    ("first", "second"),
    [*itertools.combinations_with_replacement(SHAPES, 2), *((s, "ground") for s in SHAPES)],
)
@settings(max_examples=6)
@given(generators)
def test_the_normal_row_is_the_rate_of_the_least_gap(first, second, rng):
    probe, time = pair_of(first, second), 1e-4
    q = nearly_touching(probe, rng, least=-0.002)
    v = (rng.normal(size=(probe.mechanism.nv // 6, 6)) * [1, 1, 1, 0.05, 0.05, 0.05]).ravel()
    records, jacobian, _ = probe.rows(q, v)
    k = records["gap"].argmin()
    # At a kink, the rate lies between the two one-sided ones. Gaps are iterated to about 1e-7 m.
    low, high = sorted(
        (probe.gaps(probe.moved(q, t * v)).min() - records["gap"][k]) / t for t in (time, -time)
    )
    assert low - 1e-3 < jacobian[k, 0] @ v < high + 1e-3


@pytest.mark.parametrize("driven", [False, True])
@settings(max_examples=20)
@given(generators)
def test_the_three_rows_are_the_relative_velocity_in_a_right_handed_frame(driven, rng):
    probe = pair_of(*rng.choice(["box", "sphere", "cylinder"], 2), driven)
    q, v = nearly_touching(probe, rng), rng.normal(size=12)
    records, jacobian, surface = probe.rows(q, v, reach=0.01)
    assert len(records)
    for site, J, carried in zip(records, jacobian, surface, strict=True):
        frame = J[:, 3:6] * (1 if site["a"] == 1 else -1)
        np.testing.assert_allclose([frame[0], np.cross(frame[1], frame[2])], [site["normal"]] * 2, atol=1e-9)
        np.testing.assert_allclose(frame @ frame.T, np.eye(3), atol=1e-9)
        on_a, on_b = (probe.point_velocity(q, v, site[side], site[f"arm_{side}"]) for side in "ab")
        np.testing.assert_allclose(J @ v[: J.shape[1]] + carried, frame @ (on_a - on_b), atol=1e-7)


@functools.cache
def linkage(distance):
    """A door with limits, whose edge is tied to a ball far away."""
    bench = Bench()
    door = bench.join(bench.box("door"), tree.RevoluteJoint, [0.0, 0.6, 0.8], at=(3.0, 0.0, 0.0))
    door.set_position_limits([-0.4], [0.7])
    bench.body("ball", geometry.Sphere(0.04))
    mechanism = bench.mechanism()
    bodies = mechanism.body_index("door"), mechanism.body_index("ball")
    return Probe(
        mechanism.with_loops([Loop("tie", bodies, np.array([[0.1, 0, 0.2], [0, 0.03, 0]]), distance)])
    )


@pytest.mark.parametrize(("distance", "count"), [(2.9, 1), (0.0, 3)], ids=["rod", "pin"])
@settings(max_examples=10)
@given(generators)
def test_the_rows_of_limits_and_loops_are_the_rates_of_their_gaps(distance, count, rng):
    probe, time = linkage(distance), 1e-6
    q, v = probe.moved(probe.mechanism.default_q, 0.3 * rng.normal(size=7)), rng.normal(size=7)
    if not distance:
        ball = probe.mechanism.bodies[probe.mechanism.body_index("ball")].joint
        q[ball.q][4:] += probe.gaps(q)[-3:]
    records, jacobian, _ = probe.rows(q, v, reach=-1.0)
    assert records["pair"].tolist() == [LIMIT] * 2 + [LOOP] * count
    angle = q[probe.mechanism.joint("door_joint").q][0]
    np.testing.assert_allclose(records["gap"][:2], [angle + 0.4, 0.7 - angle])
    ahead, behind = (probe.gaps(probe.moved(q, t * v))[-len(records) :] for t in (time, -time))
    np.testing.assert_allclose(jacobian[:, 0] @ v, (ahead - behind) / (2 * time), atol=1e-7)


def test_a_planar_body_keeps_only_the_sites_that_it_can_move_and_each_once():
    """A puck that lies on the floor and against a wall: of all eight points, two differ and can act."""
    bench = Bench()
    bench.join(bench.box("puck"), tree.PlanarJoint, at=(0.0, 0.0, 0.05))
    bench.plant.WeldFrames(bench.plant.world_frame(), bench.box("wall", (0.2, 1.0, 1.0)).body_frame())
    records, jacobian, _ = Probe(bench.mechanism(ground=0.0)).rows(np.array([0.15, 0, 0]), np.zeros(3), 0.01)
    np.testing.assert_allclose(records["gap"], [0, 0], atol=1e-12)
    np.testing.assert_allclose(
        sorted(jacobian[:, 0].tolist(), key=lambda row: row[2]), [[1, 0, -0.05], [1, 0, 0.05]], atol=1e-12
    )
