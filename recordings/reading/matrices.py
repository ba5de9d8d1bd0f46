"""Checks that matrices are rotations, and says why one is not."""

import numpy as np
from numpy.typing import NDArray

from ..tables.table import Floats

_SLACK = 0.03  # Entries that are rounded to two decimals stay within this.
_ORDER = 'change matrix_order in [log], which is "rows" or "columns"'


def first_bad_rotation(entries: Floats) -> tuple[int, str] | None:
    """Of rows of nine entries, the first that is no rotation, with the cause and the fix. NaN passes."""
    matrices = np.nan_to_num(entries).reshape(-1, 3, 3)
    products, signs = matrices.transpose(0, 2, 1) @ matrices, np.linalg.det(matrices)
    wrong = ~np.isnan(entries[:, 0]) & (
        (np.abs(products - np.eye(3)).max(axis=(1, 2)) > _SLACK) | (signs < 0)
    )
    if not wrong.any():
        return None
    row = int(wrong.argmax())
    square = np.trace(products[row]) / 3
    if np.abs(products[row] - square * np.eye(3)).max() > _SLACK * square:
        return row, (
            "its axes are not at right angles and of one length. Check that these are the right columns. "
            f"If a 3 x 4 matrix was saved in the other order, {_ORDER}"
        )
    if signs[row] < 0:
        return row, "it is a mirror image, as its determinant is negative. Save poses in right-handed frames"
    return row, f"it is scaled by {np.sqrt(square):.4g}. Save it without the scale"


def first_bad_last_row(last_rows: Floats, has_pose: NDArray[np.bool_]) -> tuple[int, str] | None:
    """The same for the last rows of 4 x 4 matrices."""
    off = np.abs(last_rows - [0, 0, 0, 1]) > 1e-4
    wrong = off.any(axis=1) & (has_pose | off[:, :3].any(axis=1))
    if not wrong.any():
        return None
    row = int(wrong.argmax())
    cause = f"its last row is {' '.join(f'{value:.4g}' for value in last_rows[row])}, and not 0 0 0 1"
    if off[row, 3]:
        return row, f"{cause}. Check that these are the right columns"
    return row, f"{cause}, so it looks transposed. If it is, {_ORDER}"
