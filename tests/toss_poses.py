"""One short motion, in each way that a pose can be written."""

import numpy as np
from scipy.spatial.transform import Rotation

T = np.arange(6) / 25
P = np.random.default_rng(0).uniform(-1, 1, (6, 3)).round(3)
TURNS = Rotation.from_rotvec(np.random.default_rng(1).uniform(-1.5, 1.5, (6, 3)))
XYZW = TURNS.as_quat(canonical=True)
WXYZ = np.roll(XYZW, 1, axis=1)
RVEC, R = TURNS.as_rotvec(), TURNS.as_matrix()
X = np.tile(np.eye(4), (6, 1, 1))
X[:, :3, :3], X[:, :3, 3] = R, P
ROWS = np.column_stack([T, P, WXYZ])  # as a pose sensor gets them
NAMES = ["t", "x", "y", "z", "qw", "qx", "qy", "qz"]


def table(header, *parts, delimiter=","):
    """A text table with the numbers of each part side by side."""
    rows = np.hstack([np.reshape(part, (len(T), -1)) for part in parts])
    return header + "\n" * bool(header) + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
