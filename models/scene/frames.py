"""Fixed transforms, in the forms that users give them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...kernels.arrays import Floats
from ..errors import SceneError, within
from . import checks

# Lets through a rotation whose entries were rounded to three places.
_ROUNDING = 1e-2
_KEYS = ("position", "rpy", "quaternion_wxyz")


def transform(value: Any, key: str) -> Floats:
    """A 4 x 4 rigid transform, from None, a table, a matrix or a Drake RigidTransform."""
    if value is None:
        return np.eye(4)
    if isinstance(value, Mapping):
        with within(key):
            return _from_table(checks.table(value, key, _KEYS))
    return _from_matrix(value.GetAsMatrix4() if hasattr(value, "GetAsMatrix4") else value, key)


class Mounted(NamedTuple):
    """A frame on a body."""

    body: str
    X_BF: Floats


def mounted_transform(value: Any, key: str) -> Floats | Mounted:
    """As `transform`, but a table may also name the body that the frame is on."""
    if not isinstance(value, Mapping):
        return transform(value, key)
    with within(key):
        X = _from_table(checks.table(value, key, ("body", *_KEYS)))
        return Mounted(checks.text(value["body"], "body"), X) if "body" in value else X


def _from_table(table: Mapping[str, Any]) -> Floats:
    from scipy.spatial.transform import Rotation

    if "rpy" in table and "quaternion_wxyz" in table:
        raise SceneError("rpy and quaternion_wxyz both give the rotation. Remove one.", ("rpy",))
    X = np.eye(4)
    X[:3, 3] = checks.vector(table.get("position", (0, 0, 0)), "position", 3)
    if "rpy" in table:
        angles = checks.vector(table["rpy"], "rpy", 3)
        if np.abs(angles).max() > 2 * np.pi + _ROUNDING:
            raise checks.wrong("rpy", table["rpy"], "in radians, not degrees")
        X[:3, :3] = Rotation.from_euler("xyz", angles).as_matrix()
    if "quaternion_wxyz" in table:
        w, x, y, z = checks.direction(table["quaternion_wxyz"], "quaternion_wxyz", 4)
        X[:3, :3] = Rotation.from_quat([x, y, z, w]).as_matrix()
    return X


def _from_matrix(value: Any, key: str) -> Floats:
    if not checks.is_list(value) or len(value) != 4 or not all(map(checks.is_list, value)):
        raise checks.wrong(key, value, "{position = [x, y, z], rpy = [roll, pitch, yaw]} or a 4 x 4 matrix")
    X = np.array([checks.vector(row, key, 4) for row in value])
    R = X[:3, :3]
    skew = np.abs(R @ R.T - np.eye(3)).max()
    if skew > _ROUNDING or np.linalg.det(R) < 0 or not np.allclose(X[3], [0, 0, 0, 1]):
        raise SceneError(
            f"{key} is not a rigid transform. It needs a rotation at the top left, without scale or mirror, "
            "and a last row of 0, 0, 0, 1.",
            (key,),
        )
    # An exact rotation keeps its bits, so that copying a sensor does not change results.
    if skew > 1e-12:
        U, _, Vt = np.linalg.svd(R)
        X[:3, :3] = U @ Vt
    return X
