"""Pieces for a surface that has no inside, from CoACD, which gives it a thickness.

CoACD runs in a process of its own, since it can be neither interrupted nor kept from crashing.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..geometry.hull import outer_points
from .gauge import Gauge

MOST_SECONDS = 300
_FINEST = 0.015  # relative to the size: the least error that CoACD is asked for. Its time grows fast below.

_PROGRAM = """
import sys, coacd, numpy
given = dict(numpy.load(sys.argv[1]))
coacd.set_log_level("off")
pieces = coacd.run_coacd(
    coacd.Mesh(given["vertices"], given["faces"]), float(given["threshold"]), int(given["most"]), "on",
    resolution=1000, mcts_nodes=8, mcts_iterations=20, mcts_max_depth=2,
)
numpy.savez(sys.argv[1], *(vertices for vertices, _ in pieces))
"""


def thickened(gauge: Gauge, allowed: float, most: int) -> tuple[list[Floats], float]:
    """At most `most` pieces, and how far they stand out in front. Raises ValueError if CoACD fails."""
    vertices, faces = np.unique(gauge.triangles.reshape(-1, 3), axis=0, return_inverse=True)
    pieces = []
    # CoACD scales a mesh to a size of 2.
    for points in _coacd(vertices, faces.reshape(-1, 3), 2 * max(allowed / gauge.size, _FINEST), most):
        # The thickness is added on both sides. Take it off the front.
        away, heights = gauge.offsets(points)
        pieces.append(outer_points(points - away * (heights > 0)[:, None], 0.2 * allowed, 64))
    return pieces, max((gauge.error(piece, solid=False) for piece in pieces), default=0.0)


def _coacd(vertices: Floats, faces: Ints, threshold: float, most: int) -> list[Floats]:
    with tempfile.TemporaryDirectory(prefix="contactfilter-") as folder:
        file = Path(folder) / "mesh.npz"
        np.savez(file, vertices=vertices, faces=faces, threshold=threshold, most=most)
        command = [sys.executable, "-P", "-c", _PROGRAM, str(file)]
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=MOST_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"it encloses nothing, and CoACD took over {MOST_SECONDS} s on it") from None
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
            raise ValueError(f"it encloses nothing, and CoACD failed on it ({cause})")
        with np.load(file) as pieces:
            return list(pieces.values())
