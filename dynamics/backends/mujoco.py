"""Inertia, forces and Jacobians from MuJoCo, on a model built from the mechanism's facts.

Each MuJoCo body has the frame M of its joint, so the joints need no offsets. Our body frame is a site on it.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats
from ..backend import Dynamics, Kinematics
from ..errors import ModelError
from ..geometry.finder import ContactFinder
from ..geometry.patches import Patches
from ..mechanism import Body, Joint, Mechanism
from .states import StateCheck


class MujocoBackend:
    """Needs the `mujoco` extra. Use it from one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        mechanism.require_plain("The mujoco backend")
        try:
            import mujoco
        except ImportError as error:
            raise ModelError(
                "The mujoco backend needs MuJoCo. Install it with: pip install 'contactfilter[mujoco]'"
            ) from error
        self._mujoco, self._mechanism = mujoco, mechanism
        self._model = model = _build_model(mujoco, mechanism)
        self._data = mujoco.MjData(model)
        self._check = StateCheck(mechanism)
        self._finder = ContactFinder(mechanism.colliders, mechanism.pairs)
        self._sites = [model.site(str(index)).id for index in range(len(mechanism.bodies))]

        # MuJoCo's coordinates are a shuffle of ours, except that it gives spins in the child's frame.
        self._q_index = np.zeros(model.nq, dtype=np.int64)
        self._shuffle = np.zeros((model.nv, mechanism.nv))
        self._spins = []
        for index, body in enumerate(mechanism.bodies):
            joint = body.joint
            if joint.kind == "weld":
                continue
            first = model.body(str(index)).jntadr[0]
            q, v = np.arange(mechanism.nq)[joint.q], np.arange(mechanism.nv)[joint.v]
            if joint.kind == "free":
                q, v = np.roll(q, 3), np.roll(v, 3)
            self._q_index[model.jnt_qposadr[first] + np.arange(len(q))] = q
            dofs = model.jnt_dofadr[first] + np.arange(len(v))
            self._shuffle[dofs, v] = 1.0
            if joint.kind in ("free", "ball"):
                self._spins.append((joint.q.start, joint.v.start, dofs[-3]))
        model.dof_armature[:] = self._shuffle @ mechanism.rotor_inertia

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._mechanism,)

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""
        return self._evaluate(q, None).kinematics

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """Inertia and forces, with the kinematics."""
        return self._evaluate(q, v)

    def contacts(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Patches:
        """The package's own patches, at MuJoCo's poses."""
        return self._finder.find(kinematics.rotation, kinematics.position, reach)

    def _evaluate(self, given_q: Floats, given_v: Floats | None) -> Dynamics:
        mujoco, model, data = self._mujoco, self._model, self._data
        q, v, rows = self._check.distinct(given_q, given_v)
        T = self._velocity_map(q)
        qpos, qvel = q[:, self._q_index], np.einsum("nij,nj->ni", T, v)
        n, nb, nv = len(q), len(self._sites), model.nv
        rotation, position, J = np.empty((n, nb, 9)), np.empty((n, nb, 3)), np.empty((n, nb, 6, nv))
        mass, force = np.zeros((n, nv, nv)), np.zeros((n, nv))
        for k in range(n):
            data.qpos, data.qvel = qpos[k], qvel[k]
            mujoco.mj_kinematics(model, data)
            mujoco.mj_comPos(model, data)
            rotation[k], position[k] = data.site_xmat, data.site_xpos
            for body, site in enumerate(self._sites):
                mujoco.mj_jacSite(model, data, J[k, body, 3:], J[k, body, :3], site)
            if given_v is not None:
                mujoco.mj_makeM(model, data)
                mujoco.mj_fullM(model, data, mass[k])
                mujoco.mj_fwdVelocity(model, data)
                force[k] = data.qfrc_gravcomp - data.qfrc_bias
        R_WB, p_WB = rotation.take(self._sites, 1).reshape(n, nb, 3, 3), position.take(self._sites, 1)
        placed = Kinematics(R_WB.take(rows, 0), p_WB.take(rows, 0), (J @ T[:, None]).take(rows, 0))
        mass, force = T.transpose(0, 2, 1) @ mass @ T, np.einsum("nji,nj->ni", T, force)
        return Dynamics(placed, mass.take(rows, 0), force.take(rows, 0))

    def _velocity_map(self, q: Floats) -> Floats:
        """MuJoCo's velocities are T v. A spin does not turn itself, so Ṫ v = 0 and forces need only Tᵀ."""
        T = np.tile(self._shuffle, (len(q), 1, 1))
        for q_start, v_start, dof in self._spins:
            R = Rotation.from_quat(q[:, q_start + np.array([1, 2, 3, 0])]).as_matrix()
            T[:, dof : dof + 3, v_start : v_start + 3] = R.transpose(0, 2, 1)
        return T


def _build_model(mujoco: Any, mechanism: Mechanism) -> Any:
    spec = mujoco.MjSpec()
    spec.option.gravity = mechanism.gravity
    spec.worldbody.add_site(name="0")
    made = [spec.worldbody]
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        joint = body.joint
        X_parent_F = np.linalg.inv(mechanism.bodies[joint.parent].joint.X_BM) @ joint.X_PF
        # MuJoCo's compiler refuses the massless links and thin rods that Drake allows. So it sees a stand-in,
        # lopsided so that it takes no short cut, and the real inertia goes into the compiled model.
        stand_in = {"mass": 1.0, "inertia": [2.0, 3.0, 4.0], "ipos": [1.0, 1.0, 1.0], "iquat": [0.5] * 4}
        made.append(
            made[joint.parent].add_body(
                name=str(index),
                gravcomp=float(body.weightless),
                explicitinertial=True,
                **stand_in,
                **_placement(X_parent_F),
            )
        )
        made[index].add_site(name=str(index), **_placement(np.linalg.inv(joint.X_BM)))
        _add_joint(mujoco, made[index], joint)
    model = spec.compile()
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        _set_inertia(model.body(str(index)), body)
    model.body_subtreemass[:] = model.body_mass
    for child in range(model.nbody - 1, 0, -1):
        model.body_subtreemass[model.body_parentid[child]] += model.body_subtreemass[child]
    return model


def _add_joint(mujoco: Any, body: Any, joint: Joint) -> None:
    types, (x, y, z) = mujoco.mjtJoint, np.eye(3)
    for kind, axis in {
        "weld": [],
        "free": [(types.mjJNT_FREE, z)],
        "ball": [(types.mjJNT_BALL, z)],
        "planar": [(types.mjJNT_SLIDE, x), (types.mjJNT_SLIDE, y), (types.mjJNT_HINGE, z)],
        "revolute": [(types.mjJNT_HINGE, joint.axis)],
        "prismatic": [(types.mjJNT_SLIDE, joint.axis)],
    }[joint.kind]:
        body.add_joint(type=kind, axis=axis)


def _set_inertia(compiled: Any, body: Body) -> None:
    moments, axes = np.linalg.eigh(body.inertia)
    X_BC = np.eye(4)
    X_BC[:3, :3], X_BC[:3, 3] = axes * np.linalg.det(axes), body.p_BC
    principal = _placement(np.linalg.inv(body.joint.X_BM) @ X_BC)
    compiled.mass[:], compiled.inertia[:] = body.mass, moments
    compiled.ipos[:], compiled.iquat[:] = principal["pos"], principal["quat"]


def _placement(X: np.ndarray) -> dict[str, Floats]:
    return {"pos": X[:3, 3], "quat": Rotation.from_matrix(X[:3, :3]).as_quat()[[3, 0, 1, 2]]}
