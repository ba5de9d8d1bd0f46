"""A backend of your own, outside the package: Newton and Euler for free bodies, in numpy."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from contactfilter.dynamics import Dynamics, Kinematics, Mechanism, ModelError, Patches
from contactfilter.dynamics.conformance import check_backend
from contactfilter.dynamics.geometry.finder import ContactFinder

Floats = NDArray[np.float64]


class FreeBodyBackend:
    """Any number of free bodies among fixed ones. Each method answers for N states at once."""

    def __init__(self, mechanism: Mechanism) -> None:
        mechanism.require_plain("FreeBodyBackend")
        self.mechanism = mechanism
        self.fixed = mechanism.fixed_poses()
        self.free = {index: body for index, body in enumerate(mechanism.bodies) if index not in self.fixed}
        for body in self.free.values():
            if body.joint.kind != "free":
                raise ModelError(f"FreeBodyBackend cannot model the joint '{body.joint.name}'.")
        self.finder = ContactFinder(mechanism.colliders, mechanism.pairs)

    def kinematics(self, q: Floats) -> Kinematics:
        shape = (len(q), len(self.mechanism.bodies))
        rotation, position = np.empty((*shape, 3, 3)), np.empty((*shape, 3))
        jacobian = np.zeros((*shape, 6, self.mechanism.nv))
        for index, X_WB in self.fixed.items():
            rotation[:, index], position[:, index] = X_WB[:3, :3], X_WB[:3, 3]
        for index, body in self.free.items():
            pose = q[:, body.joint.q]  # quaternion wxyz, then position
            rotation[:, index] = Rotation.from_quat(pose[:, [1, 2, 3, 0]]).as_matrix()
            position[:, index] = pose[:, 4:]
            jacobian[:, index, :, body.joint.v] = np.eye(6)
        return Kinematics(rotation, position, jacobian)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        placed = self.kinematics(q)
        mass, force = np.zeros((*v.shape, v.shape[1])), np.zeros(v.shape)
        for index, body in self.free.items():
            own = body.joint.v
            R, spin = placed.rotation[:, index], v[:, own][:, :3]
            arm, inertia = R @ body.p_BC, R @ body.inertia @ R.transpose(0, 2, 1)
            # The centre of mass moves at J v.
            J = np.concatenate([np.cross(arm[:, None], np.eye(3)), np.tile(np.eye(3), (len(q), 1, 1))], 2)
            mass[:, own, own] = body.mass * J.transpose(0, 2, 1) @ J
            mass[:, own, own][:, :3, :3] += inertia
            gravity = 0.0 if body.weightless else self.mechanism.gravity
            pull = body.mass * (gravity - np.cross(spin, np.cross(spin, arm)))
            gyroscopic = np.cross(np.einsum("nij,nj->ni", inertia, spin), spin)
            force[:, own] = np.hstack([np.cross(arm, pull) + gyroscopic, pull])
        return Dynamics(placed, mass, force)

    def contacts(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Patches:
        return self.finder.find(kinematics.rotation, kinematics.position, reach)


if __name__ == "__main__":
    print("Passed:", ", ".join(check_backend(FreeBodyBackend)))
