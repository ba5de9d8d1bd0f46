"""Contact problems written out from first principles, and small mechanisms built in Drake."""

import numpy as np
from pydrake import geometry
from pydrake.math import RigidTransform
from pydrake.multibody import tree
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph, CoulombFriction
from pydrake.systems.framework import DiagramBuilder
from scipy.spatial.transform import Rotation

from contactfilter.dynamics import make_backend, mechanism_from_plant
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.dynamics.stepping.problem import BILATERAL, ContactProblem
from contactfilter.dynamics.stepping.stepper import Stepper

G, STEP = 9.81, 0.01
LEVEL = [1.0, 0.0, 0.0, 0.0]
CORNERS = np.array([(x, y, z) for z in (-1, 1) for y in (-1, 1) for x in (-1, 1)])


def point_rows(arm, frame):
    """From (spin, velocity) to the velocity of the point at `arm`, along the rows of `frame`."""
    return np.hstack([np.cross(arm, frame), frame])


def random_tilt(rng):
    """Turns a box so that it stands flat, on an edge or on a corner."""
    tilt = rng.uniform(-0.5, 0.5, 2) * [(0, 0), (1, 0), (1, 1)][rng.integers(3)]
    return Rotation.from_euler("xyz", [*tilt, rng.uniform(-np.pi, np.pi)])


def is_indeterminate(u):
    """Whether four corners slide. They can share the load in many ways, each with its own friction torque."""
    closed = u[u[:, 0] < 1e-8]
    return len(closed) > 3 and np.abs(closed[:, 1:]).max() > 1e-8


def box_problem(rng, *, friction=None, tied=False, belt=False):
    """A random box whose four lowest corners are near a floor.

    `tied` holds one more corner on a rod, and `belt` moves the floor. Returns the problem and v_t.
    """
    half, mass = rng.uniform(0.03, 0.15, 3), 10 ** rng.uniform(-2, 2)
    R = random_tilt(rng).as_matrix()
    M = np.diag(np.full(6, mass))
    M[:3, :3] = R @ np.diag(mass * (half @ half - half**2) / 3) @ R.T
    velocity = 10 ** rng.uniform(-2, 0.3) * rng.normal(size=6) * [5, 5, 5, 1, 1, 1]
    velocity[5] = -abs(velocity[5])

    arms = (CORNERS * half) @ R.T
    arms = arms[np.argsort(arms[:, 2])]
    rows, offset = [point_rows(arm, np.eye(3)[[2, 0, 1]]) for arm in arms[:4]], np.zeros((4, 3))
    offset[:, 0] = (arms[:4, 2] - arms[0, 2] + rng.choice([0.0, rng.uniform(0, 0.002)])) / STEP
    if belt:
        offset += 0.3 * rng.normal(size=3)
    mu = np.full(4, rng.choice([0.0, *rng.uniform(0.05, 1.2, 7)]) if friction is None else friction)
    if tied:
        rod = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi)).as_matrix()
        rows.insert(2, point_rows(arms[-1], rod))
        offset, mu = np.insert(offset, 2, 0.0, axis=0), np.insert(mu, 2, BILATERAL)
    parts = np.linalg.inv(M), velocity - [0, 0, 0, 0, 0, G * STEP], rows, offset, mu, len(mu)
    return ContactProblem(*(np.array([part]) for part in parts)), velocity


def energy_norm(problem, velocity):
    """The speed at which the body's mass would have the kinetic energy of this velocity."""
    inverse_mass = problem.inverse_mass[0]
    return np.sqrt(velocity @ np.linalg.solve(inverse_mass, velocity) * inverse_mass[-1, -1])


class Bench:
    """Collects bodies, and makes a `Stepper` of them."""

    def __init__(self, gravity=(0.0, 0.0, -G)):
        self._builder = DiagramBuilder()
        self.plant, self._scene_graph = AddMultibodyPlantSceneGraph(self._builder, 0.01)
        self.plant.mutable_gravity_field().set_gravity_vector(gravity)
        self._instance = self.plant.AddModelInstance("bench")

    def body(self, name, shape, mass=1.0):
        """A free solid of even density."""
        unit = tree.CalcSpatialInertia(shape, 1.0)
        inertia = tree.SpatialInertia(mass, unit.get_com(), unit.get_unit_inertia())
        body = self.plant.AddRigidBody(name, self._instance, inertia)
        self.plant.RegisterCollisionGeometry(body, RigidTransform(), shape, name, CoulombFriction(1.0, 1.0))
        return body

    def box(self, name, size=(0.1, 0.1, 0.1), mass=1.0):
        return self.body(name, geometry.Box(*size), mass)

    def join(self, body, kind, *arguments, at=(0.0, 0.0, 0.0)):
        """Put a body on a joint to the world, which is named after it."""
        frame = tree.FixedOffsetFrame(f"{body.name()}_base", self.plant.world_frame(), RigidTransform(at))
        base = self.plant.AddFrame(frame)
        return self.plant.AddJoint(kind(f"{body.name()}_joint", base, body.body_frame(), *arguments))

    def mechanism(self, friction=0.5, **options):
        self.plant.Finalize()
        return mechanism_from_plant(self.plant, self._scene_graph, **options).with_friction(friction)


def stepper_of(mechanism, restitution=0.0, **options):
    return Stepper(mechanism, make_backend("compiled", mechanism), restitution, **options)


def box_on_floor(friction=0.5, size=(0.1, 0.1, 0.1), gravity=(0.0, 0.0, -G)):
    bench = Bench(gravity)
    bench.box("box", size)
    return bench.mechanism(friction, ground=0.0)


def simulate(stepper, q, v, steps, h=STEP, drive_at=None):
    """One state's positions and velocities, from the start on. `drive_at` gives the `Drive` at a time."""
    idle = Drive.idle(stepper.mechanism, h)
    states = [(np.array([q], float), np.array([v], float))]
    for k in range(steps):
        states.append(stepper.advance(*states[-1], drive_at(k * h) if drive_at else idle)[:2])
    return tuple(np.concatenate(part) for part in zip(*states, strict=True))
