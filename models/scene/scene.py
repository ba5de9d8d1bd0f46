"""A scene: the mechanism, what measures it, and what is known about its contacts and its start."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ...dynamics.loading.hollow import DEFAULT_TOLERANCE
from ...dynamics.mechanism import Mechanism
from ...kernels.arrays import Floats
from ..errors import within
from . import checks, columns
from .file import read_scene
from .handling import BodyPrior, Gripper, as_grippers, as_priors, check_grippers, check_priors
from .log_options import log_options
from .physics import (
    ContactPair,
    Disturbance,
    Pin,
    as_friction,
    as_restitution,
    contact_coefficients,
    pair_names,
    pinned,
    shaped,
)
from .sensors import Sensor
from .validation import check_mechanism, check_sensors, initial_state

DEFAULT_FRICTION_STD = 0.15


def _sensors(value: Any) -> tuple[Sensor, ...]:
    return tuple(checks.entries(value, "sensors", "[[sensor]]"))


def _tolerance(value: Any) -> float:
    with within("contact"):
        return checks.number(value, "tolerance", low=0)


def _friction_std(value: Any) -> float:
    with within("contact"):
        return checks.number(value, "friction_std", 0, 1)


def _disturbance(value: Any) -> Disturbance | None:
    with within("disturbance"):
        return None if value is None else checks.record(Disturbance, value, "[disturbance]")


@attrs.frozen(eq=False, repr=False)
class Scene:
    """All that a tracker needs to know before the first reading. Make one with `load` or `from_plant`.

    Attributes:
        mechanism: The bodies, with the scene's friction and pins applied.
        sensors: In the order given.
        restitution: Of the pairs without a value of their own.
        pair_restitution: For each of `mechanism.pairs`. This is the one that trackers use.
        tolerance: How far real surfaces may lie from modelled ones, in metres.
        disturbance: None for the default, which grows with the speed in contact.
        initial: What is known of the start, by column name. A quaternion is there whole or not at all.
        log: How to read this scene's logs: the [log] table.
        path: The scene file, if there is one.
        model_paths: The model files that it names.
        grippers: The driven fingers that press with a limited force.
        bodies: What is stated of free bodies' masses and centres of mass.
        friction_std: How far real friction may lie from the stated, as a share of it.
    """

    mechanism: Mechanism
    sensors: tuple[Sensor, ...] = attrs.field(converter=_sensors)
    restitution: float = attrs.field(default=0.0, converter=as_restitution)
    pair_restitution: Floats = attrs.field(
        default=attrs.Factory(
            lambda self: np.full(len(self.mechanism.pairs), self.restitution), takes_self=True
        )
    )
    tolerance: float = attrs.field(default=DEFAULT_TOLERANCE, converter=_tolerance)
    disturbance: Disturbance | None = attrs.field(default=None, converter=_disturbance)
    initial: Mapping[str, float] = attrs.field(factory=dict)
    log: Mapping[str, Any] = attrs.field(factory=dict, converter=log_options)
    path: Path | None = None
    model_paths: tuple[Path, ...] = ()
    grippers: tuple[Gripper, ...] = attrs.field(default=(), converter=as_grippers)
    bodies: tuple[BodyPrior, ...] = attrs.field(default=(), converter=as_priors)
    friction_std: float = attrs.field(default=DEFAULT_FRICTION_STD, converter=_friction_std)

    def __attrs_post_init__(self) -> None:
        check_mechanism(self.mechanism)
        check_sensors(self.mechanism, self.sensors)
        check_grippers(self.mechanism, self.grippers)
        check_priors(self.mechanism, self.bodies)
        # These two are checked against the mechanism, which a converter cannot see.
        restitutions = checks.vector(self.pair_restitution, "pair_restitution", len(self.mechanism.pairs))
        object.__setattr__(self, "pair_restitution", np.array([as_restitution(e) for e in restitutions]))
        object.__setattr__(self, "initial", initial_state(self.mechanism, self.initial))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Scene":
        """Read a scene file. Raises SceneError with the file, the line and the fix."""
        return read_scene(Path(path), assemble)

    @staticmethod
    def from_plant(
        plant: Any,
        scene_graph: Any,
        sensors: Sequence[Sensor],
        *,
        ground: float | None = None,
        driven: Sequence[str] = (),
        friction: float | None = None,
        restitution: float = 0.0,
        pairs: Sequence[ContactPair] = (),
        tolerance: float = DEFAULT_TOLERANCE,
        disturbance: Disturbance | None = None,
        initial: Mapping[str, float] | None = None,
        pins: Sequence[Pin] = (),
        log: Mapping[str, Any] | None = None,
        grippers: Sequence[Gripper] = (),
        bodies: Sequence[BodyPrior] = (),
        friction_std: float = DEFAULT_FRICTION_STD,
        hulls: Sequence[str] = (),
        hollow: Sequence[str] = (),
        mimics: Mapping[str, tuple[str, float, float]] | None = None,
    ) -> "Scene":
        """The scene of a finalized MultibodyPlant and its SceneGraph.

        Each keyword means what the key of that name does in a scene file; `pairs` is [[contact.pair]],
        `grippers` [[gripper]] and `bodies` [[body]]. `mimics` states the joints that follow another: by a
        follower's name, its leader, a multiplier and an offset.

        Raises ModelError for a plant that cannot be used, and SceneError for any other fault.
        """
        from ...dynamics.loading.load import mechanism_from_plant

        mechanism = mechanism_from_plant(
            plant,
            scene_graph,
            ground=None if ground is None else checks.number(ground, "ground"),
            driven=checks.texts(driven, "driven"),
            mimics={name: _mimic(given) for name, given in (mimics or {}).items()},
        )
        return assemble(
            mechanism,
            friction=friction,
            restitution=restitution,
            pair=pairs,
            pins=pins,
            sensors=sensors,
            tolerance=tolerance,
            disturbance=disturbance,
            initial={} if initial is None else initial,
            log={} if log is None else log,
            grippers=grippers,
            bodies=bodies,
            friction_std=friction_std,
            hulls=hulls,
            hollow=hollow,
        )

    @property
    def driven_columns(self) -> tuple[columns.Columns, ...]:
        """The columns that a log must have for each driven joint. A free body's are x, y, z, qw, ..."""
        return columns.driven_columns(self.mechanism)

    @property
    def input_columns(self) -> columns.Columns:
        """The forces and torques that a log may give."""
        return columns.input_columns(self.mechanism)

    @property
    def contact_pairs(self) -> tuple[tuple[str, str], ...]:
        """The names of each two bodies that can collide, in alphabetical order."""
        return tuple(sorted(set(pair_names(self.mechanism))))

    def __repr__(self) -> str:
        bodies = [body.name for body in self.mechanism.bodies[1:]]
        return f"<Scene of {', '.join(bodies)}; measuring {', '.join(s.label for s in self.sensors)}>"


def assemble(
    mechanism: Mechanism,
    *,
    pins: Any,
    friction: Any = None,
    restitution: Any = 0.0,
    pair: Any = (),
    tolerance: Any = DEFAULT_TOLERANCE,
    hulls: Any = (),
    hollow: Any = (),
    **fields: Any,
) -> Scene:
    """Apply contact values and pins to a mechanism as loaded, and make a Scene with the other `fields`."""
    with within("contact"):
        overrides = checks.records(ContactPair, pair, "pair", "[[contact.pair]]")
        frictions, restitutions = contact_coefficients(
            mechanism, as_friction(friction), as_restitution(restitution), overrides
        )
    mechanism = pinned(mechanism.with_friction(frictions), checks.records(Pin, pins, "pin", "[[pin]]"))
    scene = Scene(
        mechanism, restitution=restitution, pair_restitution=restitutions, tolerance=tolerance, **fields
    )
    # Last, so that a slip in the scene is reported without a wait.
    with within("contact"):
        mechanism = shaped(mechanism, scene.tolerance, hulls, hollow)
    return attrs.evolve(scene, mechanism=mechanism)


def _mimic(given: Any) -> tuple[str, float, float]:
    if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != 3:
        raise checks.wrong("mimics", given, "a leader's name, a multiplier and an offset")
    return str(given[0]), checks.number(given[1], "mimics"), checks.number(given[2], "mimics")
