"""What a scene says about physics beyond its model files."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ...dynamics.loading.hollow import with_pieces
from ...dynamics.mechanism import Loop, Mechanism
from ...kernels.arrays import Floats
from ..errors import SceneError, within
from . import checks
from .columns import alphabetical

CONTACT_KEYS = ("friction", "friction_std", "restitution", "tolerance", "hulls", "hollow", "pair")


def as_friction(value: Any) -> float | None:
    """A coefficient of friction, or None for the models' own."""
    return None if value is None else checks.number(value, "friction", low=0)


def as_restitution(value: Any) -> float:
    """A coefficient of restitution."""
    return checks.number(value, "restitution", 0, 1)


def _points(value: Any) -> Floats:
    if not checks.is_list(value) or len(value) != 2 or not all(map(checks.is_list, value)):
        raise checks.wrong("points", value, "a point on each body, such as [[0, 0, 0.1], [0.2, 0, 0]]")
    return np.array([checks.vector(point, "points", 3) for point in value])


def _own_restitution(value: Any) -> float | None:
    return None if value is None else as_restitution(value)


def _linear(value: Any) -> float:
    return checks.number(value, "linear", low=0)


def _angular(value: Any) -> float:
    return checks.number(value, "angular", low=0)


def _distance(value: Any) -> float:
    return checks.number(value, "distance", low=0)


@attrs.frozen
class Disturbance:
    """Unmodelled forces, as a random walk of velocity: `linear` in m/s/√s and `angular` in rad/s/√s."""

    linear: float = attrs.field(converter=_linear)
    angular: float = attrs.field(converter=_angular)


@attrs.frozen
class ContactPair:
    """Friction and restitution between two bodies, where they differ from the rest of the scene's."""

    bodies: tuple[str, str] = attrs.field(converter=checks.two_bodies)
    friction: float | None = attrs.field(default=None, converter=as_friction)
    restitution: float | None = attrs.field(default=None, converter=_own_restitution)


@attrs.frozen(eq=False)
class Pin:
    """Closes a loop: holds a point on one body at `distance` from a point on another."""

    bodies: tuple[str, str] = attrs.field(converter=checks.two_bodies)
    points: Floats = attrs.field(converter=_points)  # (2, 3), each in its body's frame
    distance: float = attrs.field(default=0.0, converter=_distance)


def pair_names(mechanism: Mechanism) -> list[tuple[str, str]]:
    """For each of `mechanism.pairs`, the names of its two bodies in alphabetical order."""
    names = [mechanism.bodies[collider.body].name for collider in mechanism.colliders]
    return [alphabetical(names[a], names[b]) for a, b in mechanism.pairs.tolist()]


def pairs_between(mechanism: Mechanism, bodies: tuple[str, str]) -> list[int]:
    """Which of `mechanism.pairs` join two bodies. Raises SceneError if none does."""
    with within("bodies"):
        wanted = alphabetical(*(mechanism.bodies[mechanism.body_index(name)].name for name in bodies))
    found = [index for index, names in enumerate(pair_names(mechanism)) if names == wanted]
    if not found:
        raise SceneError(
            f"{bodies[0]!r} and {bodies[1]!r} cannot touch. Both need a collision shape, one must be "
            "estimated, and no joint or collision filter of the model may rule the pair out.",
            ("bodies",),
        )
    return found


def contact_coefficients(
    mechanism: Mechanism, friction: float | None, restitution: float, overrides: Sequence[ContactPair]
) -> tuple[Floats, Floats]:
    """The friction and the restitution of each of `mechanism.pairs`."""
    count = len(mechanism.pairs)
    frictions = mechanism.friction.copy() if friction is None else np.full(count, friction)
    restitutions = np.full(count, restitution)
    seen = set()
    for index, pair in enumerate(overrides):
        with within("pair", index):
            chosen = pairs_between(mechanism, pair.bodies)
            if chosen[0] in seen:
                raise SceneError(f"the pair {' and '.join(pair.bodies)} is given twice. Merge the two.")
        seen.add(chosen[0])
        if pair.friction is not None:
            frictions[chosen] = pair.friction
        if pair.restitution is not None:
            restitutions[chosen] = pair.restitution
    return frictions, restitutions


def shaped(mechanism: Mechanism, tolerance: float, hulls: Any, hollow: Any) -> Mechanism:
    """The mechanism with its meshes in convex pieces: never those of `hulls`, always those of `hollow`."""
    chosen = []
    for key, value in (("hulls", hulls), ("hollow", hollow)):
        names = checks.texts(value, key)
        with within(key):
            chosen.append({mechanism.body_index(name) for name in names})
    if both := chosen[0] & chosen[1]:
        name = mechanism.bodies[min(both)].name
        raise SceneError(f"{name!r} is in both hulls and hollow. Leave it in one.", ("hollow",))
    return with_pieces(mechanism, tolerance, *chosen)


def pinned(mechanism: Mechanism, pins: Sequence[Pin]) -> Mechanism:
    """The mechanism with a loop for each pin, beside those of its models."""
    loops = []
    for index, pin in enumerate(pins):
        with within("pin", index, "bodies"):
            a, b = (mechanism.body_index(name) for name in pin.bodies)
            if max(mechanism.bodies[a].tree, mechanism.bodies[b].tree) < 0:
                raise SceneError(
                    f"{' and '.join(pin.bodies)} are both fixed or driven, so a pin holds nothing. "
                    "Pin a body that is estimated."
                )
        loops.append(Loop(f"pin {':'.join(pin.bodies)}", (a, b), pin.points, pin.distance))
    return mechanism.with_loops(loops) if loops else mechanism
