"""What a scene says of grippers, and of the physical values that are only roughly known."""

from collections.abc import Sequence
from typing import Any

import attrs

from ...dynamics.mechanism import Mechanism
from ...dynamics.stepping.values import loose_bodies
from ...kernels.arrays import Floats
from ..errors import SceneError, within
from . import checks


def _joints(value: Any) -> tuple[str, ...]:
    names = checks.texts(value, "joints")
    if not names or len(set(names)) < len(names):
        raise checks.wrong("joints", value, 'a list of different joints, such as ["left", "right"]')
    return names


def _force(value: Any) -> float:
    return checks.positive(value, "force")


def _name(value: Any) -> str:
    return checks.text(value, "name")


def _mass(value: Any) -> float | None:
    return None if value is None else checks.positive(value, "mass")


def _mass_std(value: Any) -> float | None:
    return None if value is None else checks.number(value, "mass_std", low=0)


def _centre(value: Any) -> Floats | None:
    return None if value is None else checks.vector(value, "centre", 3)


def _centre_std(value: Any) -> Floats | None:
    return None if value is None else checks.deviations(value, "centre_std", 3)


@attrs.frozen
class Gripper:
    """Fingers whose `joints` are driven, but press with no more than `force` each: N, or N m if they turn."""

    joints: tuple[str, ...] = attrs.field(converter=_joints)
    force: float = attrs.field(converter=_force)


@attrs.frozen(eq=False)
class BodyPrior:
    """What is known of a free body's mass, in kg, and of its centre of mass, in metres in its frame.

    What is left out comes from the model, and has a deviation that suits everyday objects.
    """

    name: str = attrs.field(converter=_name)
    mass: float | None = attrs.field(default=None, kw_only=True, converter=_mass)
    mass_std: float | None = attrs.field(default=None, kw_only=True, converter=_mass_std)
    centre: Floats | None = attrs.field(default=None, kw_only=True, converter=_centre)
    centre_std: Floats | None = attrs.field(default=None, kw_only=True, converter=_centre_std)


def as_grippers(value: Any) -> tuple[Gripper, ...]:
    return tuple(checks.records(Gripper, value, "gripper", "[[gripper]]"))


def as_priors(value: Any) -> tuple[BodyPrior, ...]:
    return tuple(checks.records(BodyPrior, value, "body", "[[body]]"))


def check_grippers(mechanism: Mechanism, grippers: Sequence[Gripper]) -> None:
    """Refuse joints that cannot be fingers."""
    taken: set[str] = set()
    for index, gripper in enumerate(grippers):
        with within("gripper", index, "joints"):
            for joint in map(mechanism.joint, gripper.joints):
                if joint.kind not in ("revolute", "prismatic"):
                    raise SceneError(f"{joint.name!r} neither slides nor turns. Name the fingers' joints.")
                if not joint.driven:
                    raise SceneError(f"{joint.name!r} is not driven. Add it to driven, and log its position.")
                if joint.name in taken:
                    raise SceneError(f"{joint.name!r} is in two grippers. Take it out of one.")
                taken.add(joint.name)


def check_priors(mechanism: Mechanism, priors: Sequence[BodyPrior]) -> None:
    """Refuse what is no loose object, or is given twice."""
    loose, seen = loose_bodies(mechanism), set()
    for index, prior in enumerate(priors):
        with within("body", index, "name"):
            body = mechanism.body_index(prior.name)
            if body not in loose:
                names = ", ".join(mechanism.bodies[other].name for other in loose) or "none"
                raise SceneError(
                    f"{prior.name!r} is not a rigid object that moves freely, so its model has to state its "
                    f"mass. Those that are: {names}."
                )
            if body in seen:
                raise SceneError(f"the body {prior.name!r} is given twice. Merge the two.")
            seen.add(body)
