"""The values of a scene that can be fitted: their ranges, and their places in a Scene and in its file."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ..scene.physics import Disturbance, pair_names
from ..scene.scene import Scene
from ..scene.sensors import Sensor, TouchSensor
from .scan import Axis
from .scene_text import Edits, Pair, SceneText

# In the order in which they are fitted: noise that is stated far too small would hide all the others.
KINDS = (
    "camera",
    "mass",
    "centre",
    "noise",
    "delay",
    "ground",
    "disturbance",
    "force",
    "friction",
    "restitution",
)

_NOISE_STEP = 1.6
_NOISE_FOR_ZERO = 1e-4
_NOISE_RANGE = 100.0  # times the stated noise, either way
_FORCE_RANGE = 10.0  # likewise, for a gripper
_LONGEST_DELAY = 0.6  # seconds, or twice the stated one
# A delay that is off by more than this loses a fast body, and a lost filter scores alike for any delay.
_DELAY_GAP = 0.025
_DISTURBANCE = Disturbance(linear=0.05, angular=1.0)  # the start, for a scene that states none


@attrs.frozen
class Parameter:
    """One number to fit. A `logarithmic` one is searched by its logarithm."""

    name: str
    kind: str
    start: float
    low: float
    high: float
    apply: Callable[[Scene, float], Scene]
    edits: Callable[[float], Edits]
    logarithmic: bool = False
    least: float = 0.0  # what it can be at all, as opposed to where it is looked for
    most: float = math.inf

    @property
    def axis(self) -> Axis:
        # A start of zero has no logarithm, and one beyond the range is never kept.
        ends = np.clip(self.start, self.low, self.high), self.low, self.high
        start, low, high = map(math.log if self.logarithmic else float, ends)
        step = math.log(_NOISE_STEP) if self.kind == "noise" else None
        gap = _DELAY_GAP if self.kind == "delay" else math.inf
        return Axis(start, low, high, closed_below=self.low == self.least, step=step, widest_gap=gap)

    def value_at(self, x: float) -> float:
        """The value at a point of `axis`."""
        if x == self.axis.start:
            return self.start
        return min(max(math.exp(x) if self.logarithmic else x, self.least), self.most)


def parameters_of(scene: Scene, kinds: Collection[str], text: SceneText | None) -> list[Parameter]:
    """All of these kinds that the scene has, in the order of KINDS."""
    found: dict[str, Iterable[Parameter]] = {
        "camera": (),  # Its six values are found together, in `cameras`.
        "mass": (),  # These two are the filter's own estimates, in `inertias`.
        "centre": (),
        "noise": _noises(scene),
        "delay": _delays(scene),
        "ground": _ground(scene),
        "disturbance": _disturbances(scene),
        "force": _forces(scene),
        "friction": _coefficients(scene, "friction", text),
        "restitution": _coefficients(scene, "restitution", text),
    }
    return [parameter for kind in KINDS if kind in kinds for parameter in found[kind]]


def _coefficients(scene: Scene, kind: str, text: SceneText | None) -> Iterator[Parameter]:
    """Each [[contact.pair]] has a value of its own, and other pairs share one if they are equal."""
    stated = scene.mechanism.friction if kind == "friction" else scene.pair_restitution
    names, overridden = pair_names(scene.mechanism), text.overridden(kind) if text else set()
    groups: dict[Pair | float, list[Pair]] = {}
    for pair in scene.contact_pairs:
        value = float(np.mean(stated[[name == pair for name in names]]))
        groups.setdefault(pair if pair in overridden else round(value, 12), []).append(pair)
    shared = [key for key in groups if key not in overridden]
    # Without a file, only their values tell the overrides from the rest.
    general = max(shared, key=lambda key: len(groups[key])) if shared else None
    for key, pairs in groups.items():
        chosen = np.array([name in pairs for name in names])
        own = [("contact", "pair", pair, kind) for pair in pairs]
        # contact.friction would also replace the models' other values, which the logs may have no say on.
        keys = [("contact", kind)] if shared == [key] else own
        name = kind if key == general else " ".join([kind, *(":".join(pair) for pair in pairs)])
        start, edits = round(float(stated[chosen].mean()), 12), functools.partial(dict.fromkeys, keys)
        if kind == "friction":
            apply = functools.partial(_with_friction, chosen)
            yield Parameter(name, kind, start, 0.02, max(2.0, 2 * start), apply, edits, logarithmic=True)
        else:
            yield Parameter(
                name, kind, start, 0, 1, functools.partial(_with_restitution, chosen), edits, most=1
            )


def _with_friction(chosen: np.ndarray, scene: Scene, value: float) -> Scene:
    mechanism = scene.mechanism
    return attrs.evolve(scene, mechanism=mechanism.with_friction(np.where(chosen, value, mechanism.friction)))


def _with_restitution(chosen: np.ndarray, scene: Scene, value: float) -> Scene:
    general = value if np.all(scene.pair_restitution[chosen] == scene.restitution) else scene.restitution
    return attrs.evolve(
        scene, restitution=general, pair_restitution=np.where(chosen, value, scene.pair_restitution)
    )


def _forces(scene: Scene) -> Iterator[Parameter]:
    for index, gripper in enumerate(scene.grippers):
        name, start = "force" if len(scene.grippers) == 1 else f"force {gripper.joints[0]}", gripper.force
        apply = functools.partial(_with_force, index)
        edits = functools.partial(dict.fromkeys, [("gripper", index, "force")])
        yield Parameter(name, "force", start, start / _FORCE_RANGE, start * _FORCE_RANGE, apply, edits, True)


def _with_force(index: int, scene: Scene, force: float) -> Scene:
    grippers = list(scene.grippers)
    grippers[index] = attrs.evolve(grippers[index], force=force)
    return attrs.evolve(scene, grippers=grippers)


def _noises(scene: Scene) -> Iterator[Parameter]:
    for index, sensor in enumerate(scene.sensors):
        for field in ("position_std", "rotation_std", "std"):
            if hasattr(sensor, field):
                largest = float(np.max(getattr(sensor, field))) or _NOISE_FOR_ZERO
                yield _of_sensor(sensor, index, field, largest / _NOISE_RANGE, largest * _NOISE_RANGE)
        for field in ("false_alarm", "miss"):
            if hasattr(sensor, field):
                yield attrs.evolve(_of_sensor(sensor, index, field, 1e-3, 0.45), most=1.0)


def _delays(scene: Scene) -> Iterator[Parameter]:
    for index, sensor in enumerate(scene.sensors):
        # A switch's readings from before a body is first seen are no evidence, and a long delay would put
        # them all there.
        if not isinstance(sensor, TouchSensor):
            yield _of_sensor(sensor, index, "delay", 0.0, max(_LONGEST_DELAY, 2 * sensor.delay))


def _of_sensor(sensor: Sensor, index: int, field: str, low: float, high: float) -> Parameter:
    """Of a value for each axis, the largest is fitted and the others keep their ratios to it."""
    stated = np.atleast_1d(getattr(sensor, field))
    start = float(stated.max())

    def entry(value: float) -> Any:
        return value if np.all(stated == start) else [float(f"{x * value / start:.4g}") for x in stated]

    def apply(scene: Scene, value: float) -> Scene:
        sensors = list(scene.sensors)
        sensors[index] = attrs.evolve(sensors[index], **{field: entry(value)})  # type: ignore[arg-type]
        return attrs.evolve(scene, sensors=sensors)

    def edits(value: float) -> Edits:
        return {("sensor", index, field): entry(value)}

    kind = "delay" if field == "delay" else "noise"
    return Parameter(f"{sensor.label}.{field}", kind, start, low, high, apply, edits, kind == "noise")


def _ground(scene: Scene) -> Iterator[Parameter]:
    mechanism = scene.mechanism
    # The floor that `ground` adds is in no model, so it alone stands for the plant's world.
    added = [c for c in mechanism.colliders if c.body and not mechanism.layout.body_index[c.body]]
    for floor in added:
        start, size = float(floor.X_BG[2, 3]), max(body.radius for body in mechanism.bodies if body.tree >= 0)
        edits = functools.partial(dict.fromkeys, [("ground",)])
        apply = functools.partial(_with_ground, mechanism.colliders.index(floor))
        yield Parameter("ground", "ground", start, start - size, start + size, apply, edits, least=-math.inf)


def _with_ground(index: int, scene: Scene, height: float) -> Scene:
    colliders = list(scene.mechanism.colliders)
    X_BG = colliders[index].X_BG.copy()
    X_BG[2, 3] = height
    colliders[index] = attrs.evolve(colliders[index], X_BG=X_BG)
    return attrs.evolve(scene, mechanism=attrs.evolve(scene.mechanism, colliders=tuple(colliders)))


def _disturbances(scene: Scene) -> Iterator[Parameter]:
    for field, typical in attrs.asdict(_DISTURBANCE).items():
        start = getattr(scene.disturbance or _DISTURBANCE, field)
        apply = functools.partial(_with_disturbance, field)
        edits = functools.partial(dict.fromkeys, [("disturbance", field)])
        low, high = typical / _NOISE_RANGE, max(typical * _NOISE_RANGE, 2 * start)
        yield Parameter(f"disturbance.{field}", "disturbance", start, low, high, apply, edits, True)


def _with_disturbance(field: str, scene: Scene, value: float) -> Scene:
    return attrs.evolve(scene, disturbance=attrs.evolve(scene.disturbance or _DISTURBANCE, **{field: value}))


def changes(
    scene: Scene, parameters: Sequence[Parameter], values: Sequence[float]
) -> list[tuple[Parameter, float]]:
    """Those of the values that differ from what the scene states. A [disturbance] comes whole."""
    return [
        (parameter, value)
        for parameter, value in zip(parameters, values, strict=True)
        if value != parameter.start or (parameter.kind == "disturbance" and scene.disturbance is None)
    ]


def with_values(scene: Scene, parameters: Sequence[Parameter], values: Sequence[float]) -> Scene:
    """The scene with a value for each parameter."""
    for parameter, value in changes(scene, parameters, values):
        scene = parameter.apply(scene, value)
    return scene
