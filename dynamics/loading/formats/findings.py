"""What a model says that Drake's parser does not take, and what was mended or left out."""

import enum
from collections.abc import Callable

import attrs

from ....kernels.arrays import Floats


@attrs.frozen
class Part:
    """A body or a joint of a model file."""

    kind: str  # "body" or "joint"
    name: str | int  # a joint without a name goes by its place among those that move
    scope: str = ""  # the model that has it, in a file of several


class Loudness(enum.Enum):
    """When a note is also a warning."""

    NEVER = enum.auto()
    IF_ESTIMATED = enum.auto()  # it changes nothing for a part that is fixed or driven
    ALWAYS = enum.auto()


@attrs.frozen
class Note:
    """Notes with the same `text` from one file are told as one, with their parts' names in place of {}."""

    place: str
    text: str
    part: Part | None = None
    loudness: Loudness = Loudness.IF_ESTIMATED


@attrs.frozen
class Coupling:
    """follower = multiplier · leader + offset."""

    place: str
    follower: Part
    leader: Part
    multiplier: float
    offset: float


@attrs.frozen(eq=False)
class Pin:
    """A point on each of two bodies, held together. Without a second point, they meet in the default pose."""

    place: str
    bodies: tuple[Part, Part]
    points: tuple[Floats, Floats | None]


@attrs.frozen
class MeshSize:
    """How large a collision mesh is that was given no scale. Whether that is absurd depends on its body."""

    place: str
    file: str
    body: Part
    size: float
    mass: float | None  # as stated


@attrs.define
class Findings:
    """Of one model file and those that it includes."""

    notes: list[Note] = attrs.Factory(list)
    couplings: list[Coupling] = attrs.Factory(list)
    pins: list[Pin] = attrs.Factory(list)
    armatures: list[tuple[Part, float]] = attrs.Factory(list)
    mesh_sizes: list[MeshSize] = attrs.Factory(list)
    places: dict[Part, str] = attrs.Factory(dict)  # of the bodies
    meshes: int = 0  # how many collision meshes there are
    roots_unplaced: bool = (
        False  # the format has no pose for a free root, so the scene's is yet to be applied
    )
    may_collide: Callable[[str, str], bool] | None = None  # by the names of two shapes

    def mended(self, place: str, text: str, part: Part | None = None) -> None:
        """Note something that needs no warning."""
        self.notes.append(Note(place, text, part, Loudness.NEVER))

    def affects_motion(self, place: str, text: str, part: Part | None = None) -> None:
        """Note something that is worth a warning unless `part` is fixed or driven."""
        self.notes.append(Note(place, text, part))

    def warn(self, place: str, text: str, part: Part | None = None) -> None:
        """Note something that is worth a warning in any case, as all is that affects contact."""
        self.notes.append(Note(place, text, part, Loudness.ALWAYS))
