"""Contacts with half-spaces. A scene that has no others compiles only this."""

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import dot, load, moved, scale, subtract
from .bounds import longest, plane_bound
from .candidates import MOST_POINTS, PAIR, POINT, Output, append, propose, thin
from .solids import HALFSPACE, Poses, Solid, Solids, axis, extremes, origin, place


@inner
def _plane_points(s: Solid, plane: Solid, side: float, mesh: Floats, reach: float, found: Floats) -> int:
    up, base = axis(plane, 2), origin(plane)
    count = 0
    for row in range(extremes(s, mesh, scale(-1.0, up), found)):
        point = load(found, row, POINT)
        gap = dot(subtract(point, base), up)
        if gap < reach:
            propose(found, count, moved(point, -0.5 * gap, up), scale(side, up), gap, 1.0)
            count += 1
    return count


@kernel
def find_on_planes(
    solids: Solids, mesh: Floats, pairs: Ints, poses: Poses, reach: Floats, found: Floats, output: Output
) -> int:
    """Append the patches of `pairs` (first, second, pair), and return the capacity that they need.

    A hollow solid meets a plane as its hull does.
    """
    needed, farthest = 0, longest(reach)
    for row in range(len(pairs)):
        s: Solid = solids[pairs[row, 0]]
        plane: Solid = solids[pairs[row, 1]]
        side = 1.0
        if s.kind == HALFSPACE:
            s, plane, side = plane, s, -1.0
        for i in range(len(reach)):
            place(s, poses, i)
            place(plane, poses, i)
            bound = plane_bound(s, plane)
            if i == 0 and bound >= farthest + s.drift + plane.drift:
                break
            if bound < reach[i]:
                count = _plane_points(s, plane, side, mesh, reach[i], found)
                if not 0 < s.first_face - s.first_vertex <= MOST_POINTS:
                    count = thin(found, count, s.width, 0.0, MOST_POINTS)
                for k in range(count):
                    found[k, PAIR] = pairs[row, 2]
                needed = max(needed, append(found, count, output, i))
    return needed
