"""The links of a model in any format, and mending their masses and inertias."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from ....kernels.arrays import Floats
from ...errors import ModelError
from .findings import Findings, Part
from .inertia import Form, Inertial
from .model_file import ModelFile
from .xml_tree import fault, place_of

MAX_BODIES = 200
WATER = 1000.0  # kg/m³, which Drake and MuJoCo also assume
# Shapes are simplified, so a moment may be this many times the most that fits inside them.
_LENIENCY = 1.5
# A body whose mass all lies within this share of its size is a point, which no maker means.
_POINT = 0.02
# Moments that miss the triangle inequality by less than this share were rounded.
_ROUNDED = 0.05


@attrs.define(eq=False)
class Link:
    """A body of a model file. Poses and shapes are in its own frame."""

    node: Element
    part: Part
    stated: Inertial | None
    shapes: list[Form] = attrs.Factory(list)  # those that collide
    visuals: Callable[[], list[Form]] = list  # read only if needed: they are large, and may be missing
    joints: list[Floats] = attrs.Factory(list)  # where its children are attached
    parent: "Link | None" = None
    hinged: bool = False  # on a joint that moves, other than a free one

    @property
    def place(self) -> str:
        """Where its mass is stated, or else where it starts."""
        inertial = self.node.find("inertial")
        return place_of(self.node if inertial is None else inertial)


def require_few_bodies(count: int, where: str = "") -> None:
    """Before anything that takes time in the square or the cube of their number."""
    if count > MAX_BODIES:
        raise ModelError(
            f"{where}the models have {count} bodies, and the limit is {MAX_BODIES}. "
            "Merge bodies that are welded together, or split the scene."
        )


def mend(links: Sequence[Link], model: ModelFile, findings: Findings) -> dict[Link, Inertial]:
    """The links whose inertial is to be written anew, with the new one."""
    require_few_bodies(len(links), f"{model.path}: ")
    carrying = _carrying_mass(links)
    new = {}
    for link in links:
        stated, findings.places[link.part] = link.stated, link.place
        if stated is not None and stated.mass < 0:
            raise fault(link.node, f"the mass of '{link.part.name}' is negative. Give it its mass.")
        if stated is not None and stated.mass > 0:
            new[link] = stated if model.keep_inertia else _believable(link, stated, findings)
        # Bullet marks a fixed base by a mass of zero. To guess one would let it fall.
        elif link not in carrying and (stated is None or _root(link).hinged or model.mass is not None):
            new[link] = _solid(link.shapes).times(WATER)
            if new[link].mass and model.mass is None:
                text = "no mass is given for {}, so the shape counts as filled with water. Give `mass`."
                findings.affects_motion(link.place, text, link.part)
        elif stated is not None and stated.tensor.any():
            new[link] = Inertial()
            findings.mended(link.place, "the inertia of the massless {} is dropped.", link.part)
        elif stated is not None:
            new[link] = stated
    if model.mass is not None:
        if not (total := sum(inertial.mass for inertial in new.values())):
            raise ModelError(f"{model.path}: it has no solid shape to spread the mass over. Give it one.")
        new = {link: inertial.times(model.mass / total) for link, inertial in new.items()}
    return {link: inertial for link, inertial in new.items() if inertial is not link.stated}


def _root(link: Link) -> Link:
    """The first of the links that are welded to this one."""
    return _upwards(link, through_joints=False)[-1]


def _upwards(link: Link, through_joints: bool) -> list[Link]:
    found = [link]
    while link.parent is not None and link.parent not in found and (through_joints or not link.hinged):
        link = link.parent
        found.append(link)
    return found


def _carrying_mass(links: Sequence[Link]) -> set[Link]:
    """The links that are welded to a mass or carry one, and so need none of their own."""
    heavy = [link for link in links if link.stated is not None and link.stated.mass > 0]
    above = {each for link in heavy for each in _upwards(link, through_joints=True)}
    return {link for link in links if _root(link) in above}


def _solid(forms: Sequence[Form]) -> Inertial:
    return Inertial.total([form.unit for form in forms])


def _believable(link: Link, stated: Inertial, findings: Findings) -> Inertial:
    place, (low, middle, high) = link.place, np.linalg.eigvalsh(stated.tensor)
    if not stated.is_possible() and high - middle - low < _ROUNDED * high:
        findings.mended(place, "the moments of {} are rounded up until a body can have them.", link.part)
        stated = _made_possible(stated)
    if stated.is_possible():
        shapes = link.shapes
        if (not shapes and high > 0) or (shapes and _fits(link, stated, shapes)):
            return stated
    visuals = link.visuals()
    solid = _solid(link.shapes or visuals)
    if stated.is_possible() and (not solid.mass or _fits(link, stated, link.shapes + visuals)):
        return stated
    if not solid.mass:
        findings.affects_motion(
            place, "no body has the moments of {}. They are raised until one can.", link.part
        )
        return _made_possible(stated)
    problem = (
        "is not one that a body of that shape and mass can have" if stated.tensor.any() else "is missing"
    )
    findings.affects_motion(place, f"the inertia of {{}} {problem}. The shape's is used.", link.part)
    solid = solid.times(stated.mass / solid.mass)
    # Beside a placeholder, a centre of mass at the origin is one too.
    return attrs.evolve(solid, centre=stated.centre) if stated.centre.any() else solid


def _made_possible(stated: Inertial) -> Inertial:
    low, middle, high = np.linalg.eigvalsh(stated.tensor)
    return attrs.evolve(stated, tensor=stated.tensor + (high - middle - low + 1e-9 * abs(high)) * np.eye(3))


def _fits(link: Link, stated: Inertial, forms: Sequence[Form]) -> bool:
    """No moment exceeds that of all the mass at the farthest point, and the body is no point."""
    alone = link.parent is None and not link.hinged and not link.joints
    # A link reaches to its joints, even where only its tip has a shape.
    ends = [] if alone else [np.zeros((1, 3)), *(point[None] for point in link.joints)]
    arms = np.concatenate([*(form.points for form in forms), *ends]) - stated.centre
    moments, axes = np.linalg.eigh(stated.tensor / stated.mass)
    squares = np.sum(arms**2, axis=1)
    # On a joint, the moments about the other axes are often copies of the one that counts.
    farthest = (squares[:, None] - (arms @ axes) ** 2).max(axis=0) if alone else squares.max()
    # A pendulum's bob is meant as a point.
    size = max(float(np.ptp(form.points, axis=0).max()) for form in forms) / 2
    is_point = moments[-1] < (_POINT * size) ** 2 and not (link.hinged and stated.centre.any())
    return bool(np.all(moments <= _LENIENCY * farthest)) and not is_point
