"""Ground truth and a noisy log for any scene."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ..dynamics import Backend, BackendFactory, make_backend
from ..kernels.arrays import Floats, Ints
from ..models import PlanarSensor, Scene, TouchSensor, WrenchSensor
from ..models.layout import FORCE, SLIP, TOUCH
from ..models.scene import checks, columns
from ..models.scene.sensors import BodySensor, JointSensor
from ..models.sensing.simulated import (
    Sampling,
    as_rate,
    body_states,
    gauge,
    heading,
    measure,
    samplings,
    switch,
)
from .inputs import Inputs
from .motion import Motion, move
from .tables import Table, named
from .wrenches import mean_wrench

# All rows are held in memory.
MOST_ROWS = 2_000_000
# Times are whole microseconds, so that those which should coincide do.
_TICKS = 1e6
# A wrench reading is the mean over its sensor's period, but over no more seconds than this.
_LONGEST_MEAN = 0.01


@attrs.frozen(eq=False)
class Simulation:
    """Two tables with the same rows, each a dict from a column's name to an array.

    Attributes:
        truth: The state, the inputs, and since the previous row who pressed and slid on whom, and the mean of
            each wrench sensor without noise.
        log: The readings, with NaN for none, and the inputs. `Tracker.track` takes it as it is.
    """

    truth: Table
    log: Table


def simulate(
    scene: Scene,
    duration: float | None = None,
    *,
    initial: Mapping[str, float] | None = None,
    inputs: Mapping[str, Any] | None = None,
    rate: float = 100.0,
    sampling: Sampling | Mapping[str, Sampling] | None = None,
    seed: int = 0,
    step: float = 0.001,
    backend: str | BackendFactory = "auto",
    on_progress: Callable[[float], None] = lambda _: None,
) -> Simulation:
    """Move a scene by rigid contact and its [disturbance], and read it with its sensors.

    Args:
        scene: What there is, and what measures it.
        duration: In seconds; None for that of `inputs`.
        initial: The start by column, over the scene's own. The rest is the model's default, at rest.
        inputs: A table with "t", forces, torques and driven positions. Its first row is the start.
        rate: Rows in a second. Each reading and each row of `inputs` between them gets a row too.
        sampling: When readings arrive: for all sensors, or by a sensor's name.
        seed: The same seed gives the same tables.
        step: The longest time step, in seconds.
        backend: As for `Tracker`.
        on_progress: Called with the share that is done.

    Raises ValueError for a faulty argument, and NumericalError if the motion explodes.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed is {seed!r}. Give a whole number of 0 or more.")
    scene, imposed = _started(scene, initial or {}), Inputs(scene, inputs)
    start = float(imposed.times[0]) if len(imposed.times) else 0.0
    if duration is None and len(imposed.times) < 2:
        raise ValueError("Nothing says how long to simulate. Give a duration, or inputs over time.")
    span = checks.number(imposed.times[-1] - start if duration is None else duration, "duration", 1e-6, 1e9)
    schedules, rate = samplings(scene.sensors, sampling), as_rate(rate)
    stamps = [_grid(span, own.rate or rate) for own in schedules]
    given = np.rint((imposed.times - start) * _TICKS)
    rows = np.unique(np.concatenate([_grid(span, rate), given[given <= span * _TICKS], *stamps]))
    shown = [own - np.rint(sensor.delay * _TICKS) for own, sensor in zip(stamps, scene.sensors, strict=True)]
    moments = np.unique(np.concatenate([rows, *(own[own >= 0] for own in shown)]))

    # With a stream each, changing one sensor changes neither the motion nor the others' noise.
    rng, *streams = np.random.default_rng(seed).spawn(1 + len(scene.sensors))
    engine, longest = make_backend(backend, scene.mechanism), checks.number(step, "step", 1e-6, 0.1)
    motion = move(scene, engine, imposed, _seconds(moments, start, imposed.times), longest, rng, on_progress)
    at_rows = np.searchsorted(moments, rows)
    t = motion.t[at_rows]
    log, felt = {"t": t}, {}
    for index, (own, stamp, moment, stream) in enumerate(zip(schedules, stamps, shown, streams, strict=True)):
        sensor, at = scene.sensors[index], np.searchsorted(moments, moment)
        if isinstance(sensor, WrenchSensor):
            sums, ends, period = motion.felt[index], motion.t[at], min(1 / (own.rate or rate), _LONGEST_MEAN)
            values = gauge(sensor, mean_wrench(motion.t, sums, ends - period, ends), stream)
            means = np.nan_to_num(mean_wrench(motion.t, sums, np.append(t[0], t[:-1]), t))
            felt |= named(sensor.columns, means[:, : len(sensor.columns)])
        else:
            values = _read(scene, engine, sensor, motion, at, at_rows, stream)
        arrives = own.arrives(stamp / _TICKS, stream) & (moment >= 0)
        cells = np.full((len(rows), len(sensor.columns)), np.nan)
        cells[np.searchsorted(rows, stamp[arrives])] = values[arrives]
        log |= named(sensor.columns, cells)
    states = _states(scene, engine, motion.q[at_rows], motion.v[at_rows])
    truth = {"t": t.copy()} | states | imposed.columns_at(t) | _contacts(scene, t, motion.contact[at_rows])
    return Simulation(truth | felt, log | imposed.columns_at(t))


def _started(scene: Scene, initial: Mapping[str, float]) -> Scene:
    """A quaternion in `initial` replaces the scene's as a whole."""
    given = checks.flattened(initial)
    turned = {name.rpartition(".")[0] for name in given if name.rpartition(".")[2] in columns.QUATERNION}
    stale = {name for label in turned for name in columns.prefixed(label, columns.QUATERNION)}
    return attrs.evolve(scene, initial={k: x for k, x in scene.initial.items() if k not in stale} | given)


def _grid(span: float, rate: float) -> Floats:
    """The ticks of a clock that starts with the simulation."""
    if span * rate > MOST_ROWS:
        raise ValueError(
            f"{span:g} s at {rate:g} Hz are more than {MOST_ROWS:,} rows. Lower the duration or the rate."
        )
    return np.rint(np.arange(int(span * rate + 1e-6) + 1) * (_TICKS / rate))


def _seconds(ticks: Floats, start: float, given: Floats) -> Floats:
    """The inputs' own times stay exact, so that a force changes at its row and not one later."""
    seconds, own = np.round(start + ticks / _TICKS, 9), np.rint((given - start) * _TICKS)
    used = np.isin(own, ticks)
    seconds[np.searchsorted(ticks, own[used])] = given[used]
    return seconds


def _read(
    scene: Scene,
    backend: Backend,
    sensor: BodySensor | JointSensor | TouchSensor,
    motion: Motion,
    at: Ints,
    rows: Ints,
    rng: np.random.Generator,
) -> Floats:
    """A sensor's readings of the moments `at`. Those and `rows` index the motion."""
    if not isinstance(sensor, TouchSensor):
        return measure(sensor, scene.mechanism, backend, motion.q[at], rng)
    presses = motion.contact[:, scene.contact_pairs.index(sensor.bodies), TOUCH]
    previous = rows[np.maximum(np.searchsorted(rows, at) - 1, 0)]
    values = switch(presses[at] > presses[previous], sensor.false_alarm, sensor.miss, rng)
    values[at == 0] = np.nan  # Nothing has had time to press yet.
    return values


def _states(scene: Scene, backend: Backend, q: Floats, v: Floats) -> Table:
    """The columns of an estimate's state: each joint's, and each measured body's."""
    mechanism = scene.mechanism
    joints = named(columns.position_columns(mechanism), q) | named(columns.velocity_columns(mechanism), v)
    own = [name for body in mechanism.bodies if not body.joint.driven for name in columns.estimated(body)]
    table = {name: joints[name] for name in own if name in joints}
    for sensor in scene.sensors:
        if isinstance(sensor, BodySensor):
            body = sensor.body
            X, twist = body_states(backend, mechanism.body_index(body), q, v)
            if isinstance(sensor, PlanarSensor):
                names: columns.Columns = (*columns.PLANAR, "vx", "vy", "omega")
                values = [X[:, :2, 3], heading(X), twist[:, [3, 4, 2]]]
            else:
                names = (*columns.POSITION, *columns.QUATERNION, "vx", "vy", "vz", "wx", "wy", "wz")
                turn = Rotation.from_matrix(X[:, :3, :3]).as_quat(canonical=True, scalar_first=True)
                values = [X[:, :3, 3], turn, twist[:, 3:], twist[:, :3]]
            derived = named(columns.prefixed(body, names), np.column_stack(values))
            table |= {name: column for name, column in derived.items() if name not in joints}
    return table


def _contacts(scene: Scene, t: Floats, sums: Floats) -> Table:
    gained = np.diff(sums, axis=0, prepend=sums[:1])
    table: Table = {}
    for index, (a, b) in enumerate(scene.contact_pairs):
        table[f"{a}:{b}.touch"] = np.sign(gained[:, index, TOUCH])
        table[f"{a}:{b}.slip"] = np.sign(gained[:, index, SLIP])
        table[f"{a}:{b}.force"] = gained[:, index, FORCE] / np.diff(t, prepend=-np.inf)
    return table
