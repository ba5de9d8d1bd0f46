"""How a mechanism would move if nothing touched it."""

import attrs
import numpy as np

from ...kernels.arrays import Floats, plain
from ...kernels.jit import inner, kernel
from ...kernels.lanes import inner_product
from ...kernels.records import record
from ...kernels.rows import column, matrix_of, triple
from ...kernels.vectors import add, apply, cross, dot, vector_at
from ..backend import Backend, Kinematics
from ..mechanism import Mechanism
from ..mechanism.coordinates import Coordinates

_NUDGE = 1e-6
# Gyroscopic and Coriolis forces are explicit, and would blow up if a joint turned by more radians in a step.
_LARGEST_TURN = 0.5
# Below this, one state's gradient takes all states to the middle of the step, which saves asking again.
_SLOW_TURN = 0.15


@record(eq=False)
class Drive:
    """What is imposed on a mechanism during one step."""

    duration: float
    q: Floats  # of the driven joints, at the start
    v: Floats  # theirs, on average
    acceleration: Floats  # the change of `final_v` since the step before, per second
    wrenches: Floats  # (nb, 6): force, then torque, in the world and at each body's centre of mass
    torques: Floats  # on the estimated coordinates
    gain: Floats | float = 0.0  # what they have beyond `v` by the end

    @property
    def final_v(self) -> Floats:
        return self.v + self.gain

    @classmethod
    def idle(cls, mechanism: Mechanism, duration: float) -> "Drive":
        """No applied forces, and the driven joints at rest where the model puts them."""
        still = np.zeros(mechanism.nv - mechanism.estimated_nv)
        wrenches, torques = np.zeros((len(mechanism.bodies), 6)), np.zeros(mechanism.estimated_nv)
        return cls(duration, mechanism.default_q[mechanism.estimated_nq :], still, still, wrenches, torques)


@attrs.frozen(eq=False)
class FreeMotion:
    """N states, and their motion without contact. Joint damping is implicit, so it is part of the inertia."""

    q: Floats  # (N, nq), with the driven coordinates
    v: Floats  # (N, nv), likewise
    kinematics: Kinematics
    inverse_mass: Floats  # (N, ne, ne), over the estimated coordinates
    acceleration: Floats  # (N, ne), in the middle of the step
    gradient: Floats  # (ne, 2 ne), of the acceleration by (δq, v), at one state that stands for all
    forced: Floats  # (N, ne), the part of the acceleration that the applied forces give


class FreeDynamics:
    """Turns a backend's inertia and forces into accelerations."""

    def __init__(self, mechanism: Mechanism, backend: Backend) -> None:
        self._mechanism, self._backend = mechanism, backend
        self._centres = np.array([body.p_BC for body in mechanism.bodies])
        self._coordinates, self._driven = Coordinates(mechanism), Coordinates(mechanism, driven=True)
        self._driven_bodies = np.flatnonzero([body.tree < 0 for body in mechanism.bodies])
        nv = mechanism.estimated_nv
        self._flat = np.zeros((nv, 2 * nv))
        self._nudges = _NUDGE * np.eye(2 * nv)
        # q ⊞ δ is linear in q, so nudging every coordinate is one product with this, plus a constant.
        self._shift = np.zeros((2 * nv, self._coordinates.nq))
        self._turn = np.tile(np.eye(self._coordinates.nq), (2 * nv, 1, 1))
        self._tabulate_nudges()
        self._turning, self._damping = mechanism.turning[:nv], mechanism.damping[:nv]
        self._uniform = self._is_uniform()

    def evaluate(self, q: Floats, v: Floats, drive: Drive, weights: Floats | None) -> FreeMotion:
        """From the estimated coordinates of N states. The gradient is taken at the heaviest, or the first."""
        free = self._at_start(q, v, drive) if self._uniform else self._with_gradient(q, v, drive, weights)
        return self._driven_halfway(free, drive) if drive.v.any() else free

    def _driven_halfway(self, free: FreeMotion, drive: Drive) -> FreeMotion:
        """With the driven bodies' Jacobians of the step's middle. Else what they carry would drift off."""
        q, poses = free.q[:1].copy(), free.kinematics
        q[:, self._coordinates.nq :] = self._driven.plus(drive.q[None], 0.5 * drive.duration * drive.v[None])
        J = np.require(poses.jacobian, requirements="W")
        J[:, self._driven_bodies] = self._backend.kinematics(q).jacobian[0, self._driven_bodies]
        return attrs.evolve(free, kinematics=Kinematics(poses.rotation, poses.position, J))

    def _with_gradient(self, q: Floats, v: Floats, drive: Drive, weights: Floats | None) -> FreeMotion:
        (N, nv), h, damping = v.shape, float(drive.duration), self._damping
        typical, drive = 0 if weights is None else weights.argmax(), attrs.evolve(drive, duration=h)
        turn = h * (np.abs(v) * self._turning).max(axis=1, keepdims=True)
        slowed = v / np.maximum(turn / _LARGEST_TURN, 1.0)
        nudged = self._turn.dot(q[typical]) + self._shift, slowed[typical] + self._nudges[:, nv:]
        motion = self._at_start(np.concatenate([q, nudged[0]]), np.concatenate([slowed, nudged[1]]), drive)
        acceleration, inverse_mass = motion.acceleration[:N], motion.inverse_mass[:N]
        gradient = (motion.acceleration[N:] - acceleration[typical]).T / _NUDGE
        undamped = gradient[:, nv:] + inverse_mass[typical] * damping
        if turn.max() < _SLOW_TURN:
            acceleration = acceleration + 0.5 * h * (v.dot(gradient[:, :nv].T) + acceleration.dot(undamped.T))
        else:
            halfway = self._coordinates.plus(q, 0.5 * h * slowed), slowed + 0.5 * h * acceleration
            middle = self._at_start(*halfway, drive)
            # Damping is implicit, and so goes by the true velocity at the start.
            lost = np.einsum("pij,pj->pi", middle.inverse_mass, damping * (v - halfway[1]))
            acceleration = middle.acceleration - lost
        poses = motion.kinematics
        return FreeMotion(
            motion.q[:N],
            with_driven(v, drive.v),
            Kinematics(poses.rotation[:N], poses.position[:N], poses.jacobian[:N]),
            inverse_mass,
            acceleration,
            np.ascontiguousarray(gradient + 0.5 * h * undamped.dot(gradient)),
            motion.forced[:N],
        )

    def _at_start(self, q: Floats, v: Floats, drive: Drive) -> FreeMotion:
        N, nv = v.shape
        q, v = with_driven(q, drive.q), with_driven(v, drive.v)
        terms = self._backend.dynamics(q, v)
        acceleration, forced = np.empty((2, N, nv))
        motion = FreeMotion(q, v, terms.kinematics, np.empty((N, nv, nv)), acceleration, self._flat, forced)
        _accelerate(
            terms.mass,
            terms.force,
            terms.kinematics.rotation,
            terms.kinematics.jacobian,
            v,
            self._mechanism.damping,
            self._centres,
            drive.duration,
            drive.acceleration,
            drive.wrenches,
            drive.torques,
            motion.inverse_mass,
            motion.acceleration,
            motion.forced,
            np.empty((2, nv)),
        )
        return motion

    def _tabulate_nudges(self) -> None:
        coordinates = self._coordinates
        steps = self._nudges[:, : coordinates.nv]
        origin = np.zeros((len(steps), coordinates.nq))
        origin[:, coordinates.quaternions] = 1.0
        self._shift = coordinates.plus(origin, steps)
        for start in coordinates.quaternions:
            block = slice(start, start + 4)
            self._shift[:, block] = 0.0
            for i, unit in enumerate(np.eye(4)):
                origin[:, block] = unit
                self._turn[:, block, start + i] = coordinates.plus(origin, steps)[:, block]

    def _is_uniform(self) -> bool:
        """Whether the acceleration is the same in all states, as for a cube, so that it needs no gradient."""
        mechanism = self._mechanism
        if mechanism.force_elements or any(
            b.tree >= 0 and _hangs_on_mover(mechanism, b.joint.parent) for b in mechanism.bodies
        ):
            return False
        steps = np.sin(np.arange(1.0, 1 + 6 * mechanism.estimated_nv) ** 2).reshape(2, 3, -1)
        q = self._coordinates.plus(np.tile(mechanism.default_q[: mechanism.estimated_nq], (3, 1)), steps[0])
        found = self._at_start(q, steps[1], Drive.idle(mechanism, 0.01)).acceleration
        return bool(np.ptp(found, axis=0).max() < 1e-9)


def with_driven(estimated: Floats, driven: Floats) -> Floats:
    """Each row of estimated coordinates, followed by the driven ones that all rows share."""
    if not len(driven):
        return plain(estimated)
    whole = np.empty((len(estimated), estimated.shape[1] + len(driven)))
    whole[:, : -len(driven)], whole[:, -len(driven) :] = estimated, driven
    return whole


def _hangs_on_mover(mechanism: Mechanism, parent: int) -> bool:
    return mechanism.bodies[parent].tree < 0 and parent not in mechanism.fixed_poses()


@inner
def _invert(A: Floats) -> None:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    for k in range(len(A)):
        scale = 1.0 / A[k, k]
        A[k, k] = 1.0
        for j in range(len(A)):
            A[k, j] *= scale
        for i in range(len(A)):
            factor = A[i, k]
            if i != k and factor != 0.0:
                A[i, k] = 0.0
                for j in range(len(A)):
                    A[i, j] -= factor * A[k, j]


@inner
def _add_wrench(force: Floats, wrench: Floats, rotation: Floats, jacobian: Floats, centre: Floats) -> None:
    push = triple(wrench)
    arm = apply(matrix_of(rotation), triple(centre))
    torque = add(vector_at(wrench, 3), cross(arm, push))
    for j in range(len(force)):
        turn, move = column(jacobian, j)
        force[j] += dot(turn, torque) + dot(move, push)


@kernel
def _accelerate(
    mass: Floats,
    force: Floats,
    rotation: Floats,
    jacobian: Floats,
    v: Floats,
    damping: Floats,
    centres: Floats,
    duration: float,
    driven_acceleration: Floats,
    wrenches: Floats,
    torques: Floats,
    inverse_mass: Floats,
    acceleration: Floats,
    forced: Floats,
    scratch: Floats,
) -> None:
    nv, total, applied = len(torques), scratch[0], scratch[1]
    for p in range(len(mass)):
        for i in range(nv):
            carried = inner_product(driven_acceleration, mass[p, i][nv:])
            total[i], applied[i] = force[p, i] - damping[i] * v[p, i] - carried, torques[i]
            for j in range(nv):
                inverse_mass[p, i, j] = mass[p, i, j]
            inverse_mass[p, i, i] += duration * damping[i]
        for b in range(len(wrenches)):
            if inner_product(wrenches[b], wrenches[b]) != 0.0:
                _add_wrench(applied, wrenches[b], rotation[p, b], jacobian[p, b], centres[b])
        _invert(inverse_mass[p])
        for i in range(nv):
            forced[p, i] = inner_product(applied, inverse_mass[p, i])
            acceleration[p, i] = inner_product(total, inverse_mass[p, i]) + forced[p, i]
