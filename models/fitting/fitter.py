"""Fit a scene to its logs, by maximising the filter's evidence."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..scene import checks
from ..scene.scene import Scene
from ..tracker import Row, Tracker
from .cameras.refined import Refined
from .cameras.sightings import cameras_of
from .evidence import Evidence, OutOfTimeError, has_clock, read_logs
from .inertias import Inertias
from .parameters import KINDS, Parameter, changes, parameters_of, with_values
from .result import Fit, FittedValue
from .scene_text import SceneText
from .search import Finding, Search

DEFAULT_KINDS = ("friction", "restitution", "noise")
DEFAULT_MAX_ROWS = 10_000

_PARTICLES = 32
_ROUNDING = 1e-9
_WHAT_SHOWS_IT = {
    "friction": "It shows only while something slides.",
    "restitution": "It shows only in an impact, with readings before and after.",
    "noise": "It shows only in many readings, and beyond what the model misses between them.",
    "delay": "It shows only in motion, beside a driven joint, a force or another sensor.",
    "force": "It shows only where a body slides or pivots in the fingers, and is seen or felt to.",
    "ground": "It shows only while something touches the floor.",
    "disturbance": "It shows only where it moves a body by more than the sensors' noise.",
}


def fit(
    scene: Scene,
    logs: Iterable[Any],
    what: Collection[str] = DEFAULT_KINDS,
    *,
    seed: int = 0,
    max_rows: int = DEFAULT_MAX_ROWS,
    time_limit: float | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
    **options: Any,
) -> Fit:
    """Find the values under which the filter predicts the logs best. Raises ValueError for a faulty argument.

    Args:
        scene: Gives the values to start from, which may be far off.
        logs: Recordings, each as rows for `Tracker.run` or as a table with named columns.
        what: Any of "friction", "restitution", "noise", "ground", "delay", "disturbance", "camera",
            "mass", "centre" and "force".
        seed: The same seed gives the same fit, unless time runs out.
        max_rows: Rows beyond this many, over all logs, are left out.
        time_limit: Seconds after which the search ends with what it has found.
        on_progress: Called with about the share that is done.
        options: For `Tracker`, such as `particles` or `backend`.
    """
    Tracker(scene, seed=seed, **options).warm_up()  # Checks the options, and compiles before the clock runs.
    limit = math.inf if time_limit is None else checks.number(time_limit, "time_limit", low=0)
    if not isinstance(max_rows, Integral) or max_rows < 2:
        raise ValueError(f"max_rows is {max_rows!r}. Give a whole number of 2 or more.")
    kinds, text = _kinds(what), SceneText.of(scene)
    parameters = parameters_of(scene, kinds, text)
    cameras = cameras_of(scene) if "camera" in kinds else []
    inertias = Inertias.of(scene, kinds)
    found = {p.kind for p in parameters} | ({"camera"} if cameras else set()) | inertias.kinds
    notes = [f"The scene has no {kind} to fit." for kind in kinds if kind not in found]
    if not found:
        raise ValueError(" ".join([*notes, f"Choose what to fit from: {', '.join(KINDS)}."]))
    rows, cut = read_logs(scene, logs, max_rows)
    _require_readings(scene, rows)
    if cut:
        notes.append(f"Only the first {max_rows:,} rows were used. Allow more, or choose the liveliest logs.")

    # A misplaced camera would pass for noise, or for a model that is wrong.
    refined = Refined.of(scene, cameras, rows)
    stated, scene = scene, refined.applied(scene)
    searched = _searchable(scene, parameters, rows)
    if options.get("particles") is None:
        # The search averages over many runs, so each can do with few.
        options["particles"] = _PARTICLES
    evidence = Evidence(rows, options, seed, time.monotonic() + limit)
    # A wrong mass would pass for a wrong friction or force.
    learned = inertias.learned(scene, rows, options | {"seed": seed}, evidence.deadline)
    findings, troubles = _search(learned.applied(scene), searched, evidence, seed, on_progress)
    values = {p.name: _fitted(p, findings.get(p.name, Finding(p.axis.start))) for p in parameters}
    numbers = [value.value for value in values.values()]
    edits = {key: x for p, value in changes(scene, parameters, numbers) for key, x in p.edits(value).items()}
    notes += [*troubles, *_doubts(parameters, values.values(), hurried=time.monotonic() > evidence.deadline)]
    scene = with_values(stated, parameters, numbers)
    if scene is not stated:
        # A camera's pose depends on its delay, and its intervals on the noise.
        refined = Refined.of(scene, cameras, rows)
        if time.monotonic() < evidence.deadline:
            learned = inertias.learned(
                refined.applied(scene), rows, options | {"seed": seed}, evidence.deadline
            )
    on_progress(1.0)
    values = dict(refined.values()) | dict(learned.values()) | values
    notes = [*refined.doubts(), *learned.doubts(), *notes]
    edits |= {**refined.edits(), **learned.edits(scene)}
    return Fit(learned.applied(refined.applied(scene)), values, tuple(notes), text, edits)


def _kinds(what: Collection[str]) -> list[str]:
    kinds = list(dict.fromkeys([what] if isinstance(what, str) else what))
    for kind in kinds:
        if kind not in KINDS:
            raise ValueError(f"{kind!r} cannot be fitted. Choose from: {', '.join(KINDS)}.")
    return kinds


def _require_readings(scene: Scene, logs: Sequence[Sequence[Row]]) -> None:
    """A filter starts from its first reading, so only later ones are evidence."""
    tracker = Tracker(scene, particles=1)
    if not any(abs(tracker.log_evidence) > _ROUNDING for rows in logs for _ in tracker.run(rows)):
        raise ValueError(
            "No log has a reading after its first, so there is nothing to fit. Give longer logs."
        )


def _searchable(scene: Scene, parameters: list[Parameter], logs: Sequence[Sequence[Row]]) -> list[Parameter]:
    """Without a clock only differences of delay show, so the promptest sensor's stays as it is."""
    delays = [parameter for parameter in parameters if parameter.kind == "delay"]
    if not delays or has_clock(scene, logs):
        return parameters
    reference = min(delays, key=lambda parameter: parameter.start)
    return [parameter for parameter in parameters if parameter is not reference]


def _search(
    scene: Scene,
    parameters: list[Parameter],
    evidence: Evidence,
    seed: int,
    on_progress: Callable[[float], None],
) -> tuple[dict[str, Finding], list[str]]:
    """What was found of each parameter, and what went wrong on the way."""
    if not parameters:
        return {}, []

    def objective(point: Floats) -> Floats:
        values = [parameter.value_at(x) for parameter, x in zip(parameters, point.tolist(), strict=True)]
        return evidence(with_values(scene, parameters, values))

    search = Search(objective, [parameter.axis for parameter in parameters], np.random.default_rng([seed, 1]))
    evidence.on_log = lambda: on_progress(_share(evidence.calls / search.expected_samples))
    troubles = []
    try:
        if not search.run():
            troubles.append("The search did not settle. Fit the fitted scene again, or use more particles.")
        before, after = evidence(scene).sum(), objective(np.array([f.value for f in search.findings])).sum()
        if after == -math.inf:
            raise evidence.failures[-1]
        if after < before - 2 * search.drop:
            troubles.append(
                f"The fitted scene predicts the logs worse than the given one, by {before - after:.0f} nats. "
                "Keep the given one, or fit fewer values."
            )
    except OutOfTimeError:
        # A scan's ridge may be noise until the search has confirmed it, so none passes for an interval.
        search.findings = [Finding(finding.value) for finding in search.findings]
        troubles.append("Time ran out, so the values are rough. Allow more time, or use fewer rows.")
    if evidence.failures:
        troubles.append(
            f"The filter failed at {len(evidence.failures)} trial value(s), which were ruled out."
        )
    return {p.name: finding for p, finding in zip(parameters, search.findings, strict=True)}, troubles


def _share(done: float) -> float:
    """A search may take longer than expected, so the last fifth is approached ever more slowly."""
    return done if done < 0.8 else 1 - 0.2 / (1 + 5 * (done - 0.8))


def _fitted(parameter: Parameter, finding: Finding) -> FittedValue:
    value, low, high = map(parameter.value_at, attrs.astuple(finding))
    if value != parameter.start:
        # Rounded for the file, far inside the interval. A floor's height has no natural zero.
        scale = min(abs(value) / 3, high - low) or 1.0
        value = min(max(round(value, 1 - math.floor(math.log10(scale))) + 0.0, low), high)
    return FittedValue(value, low, high, parameter.start, math.isfinite(finding.high - finding.low))


def _doubts(parameters: Sequence[Parameter], values: Iterable[FittedValue], hurried: bool) -> Iterator[str]:
    for parameter, found in zip(parameters, values, strict=True):
        if found.determined or hurried:
            continue
        limits = [f"at least {found.low:.3g}"] * (found.low > parameter.least)
        limits += [f"at most {found.high:.3g}"] * (found.high < parameter.most)
        told = (
            f"tell only that {parameter.name} is {limits[0]}" if limits else f"cannot tell {parameter.name}"
        )
        fate = "stays at" if found.value == found.stated else "is set to"
        yield f"The logs {told}, so it {fate} {found.value:.4g}. {_WHAT_SHOWS_IT[parameter.kind]}"
