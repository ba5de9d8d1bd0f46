"""Choosing the convex pieces that stand for a mesh."""

from collections.abc import Callable

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ..geometry.hull import outer_points
from .cutting import Cutter
from .gauge import Gauge, scattered
from .sheets import thickened
from .surface import area_vectors, is_wide_open, parts, winding

MOST_TRIANGLES = 1_000_000
_MOST_SHELLS = 256
_FINEST = 1e-3  # relative to the mesh's size: the least tolerance that is aimed for
_EXACT = 0.2  # the share of the allowed error that is as good as none
_ROUGHEST_EXACT = 1e-4  # m; or else a loose tolerance would make any smooth mesh look nearly exact
_MOST_VERTICES = 256  # of a part that is convex as it is


@attrs.frozen(eq=False)
class Decomposition:
    """The vertices of each piece; none if the mesh's hull will do."""

    pieces: list[Floats]
    error: float  # m, the most that a piece stands out from the surface
    closed_over: bool = False  # the mesh has a wide opening, and was taken as a solid with a face missing


def decompose(
    vertices: Floats, faces: Ints, tolerance: float, most: int, on_start: Callable[[], None]
) -> Decomposition:
    """The mesh's own pieces, cut to within half of `tolerance`, or until there are `most`.

    `on_start` is called before any long work. Raises ValueError with the cause if there are no pieces.
    """
    if len(faces) > MOST_TRIANGLES:
        raise ValueError(f"it has {len(faces):,} triangles, and at most {MOST_TRIANGLES:,} are split")
    size = np.ptp(vertices, axis=0).max()
    tolerance = max(tolerance, _FINEST * size)
    allowed = tolerance / 2
    shells = [_with_area(*part, size) for part in parts(vertices, faces, _MOST_SHELLS)]
    shells = [shell for shell in shells if len(shell)]
    if not shells:
        raise ValueError("none of its faces has an area")
    whole = Gauge(vertices[np.concatenate(shells)])
    gauges = [Gauge(vertices[shell]) for shell in shells] if len(shells) > 1 else [whole]
    solid = [_encloses(gauge) for gauge in gauges]
    closed_over = any(
        is_wide_open(g.triangles) for g, is_solid in zip(gauges, solid, strict=True) if is_solid
    )
    error = whole.error(outer_points(vertices, 0.1 * allowed, 1024), all(solid))
    if error <= tolerance and (all(solid) or _is_flat(vertices, tolerance)):
        return Decomposition([], error, closed_over and not _is_flat(vertices, tolerance))

    pieces, errors, cutters, started = [], [0.0], [], False
    for shell, gauge, is_solid in zip(shells, gauges, solid, strict=True):
        hull = outer_points(gauge.triangles.reshape(-1, 3), 0.1 * allowed, _MOST_VERTICES)
        if _is_flat(hull, allowed) and not is_solid and len(shells) > 1:
            pieces.append(hull)
        elif is_solid and len(shells) > 1 and (error := gauge.error(hull)) <= tolerance:
            pieces, errors = [*pieces, hull], [*errors, error]
        else:
            if not started:
                on_start()
            started = True
            if is_solid:
                cutters.append(Cutter(gauge, shell, allowed))
            else:
                found, error = thickened(gauge, allowed, max(most // len(shells), 1))
                pieces, errors = pieces + found, [*errors, error]
    room = most - len(pieces)
    cut, error = _cut(cutters, allowed, room)
    # A mesh with few facets may be a few cuts from exact, and its contacts are then cleaner and cheaper.
    exact = min(_EXACT * allowed, _ROUGHEST_EXACT)
    finer, least = _cut(cutters, exact, min(2 * len(cut) + 8, room))
    if least <= exact:
        cut, error = finer, least
    return Decomposition(pieces + cut, max([*errors, error]), closed_over)


def _cut(cutters: list[Cutter], allowed: float, most: int) -> tuple[list[Floats], float]:
    """Cut the worst piece until all are within `allowed` or there are `most`. Returns them and the error."""
    # Some cuts leave nothing on one side.
    for _ in range(2 * most if cutters else 0):
        worst = max(cutters, key=lambda cutter: cutter.mendable)
        if worst.mendable <= allowed or sum(len(cutter.pieces) for cutter in cutters) >= most:
            break
        worst.cut()
    pieces = [piece for cutter in cutters for piece in cutter.pieces]
    return pieces, max((cutter.error for cutter in cutters), default=0.0)


def _with_area(vertices: Floats, faces: Ints, size: float) -> Ints:
    return faces[np.linalg.norm(area_vectors(vertices[faces]), axis=1) > 1e-14 * size**2]


def _is_flat(points: Floats, thickness: float) -> bool:
    return bool(np.ptp(points @ np.linalg.eigh(np.cov(points.T))[1][:, 0]) <= thickness)


def _encloses(gauge: Gauge) -> bool:
    """Whether a surface has an inside: just in front of it, it wraps a whole number of times, as a rule."""
    points, faces = scattered(gauge.triangles, 100)
    turns = winding(gauge.triangles, points + 1e-5 * gauge.size * gauge.normals[faces])
    return bool(np.mean(np.abs(turns - np.maximum(np.round(turns), 0.0)) < 0.25) > 0.8)
