"""What `check` prints."""

import re
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from ...dynamics import Mechanism
from ...kernels.arrays import Floats
from ...models import Scene
from ...models.scene.physics import pair_names
from ...models.scene.sensors import SENSOR_KINDS
from ...scenarios.tables import aligned
from ..report.shapes import solids
from .log import Feed, Survey
from .pose import FirstPose

_WIDTH = 110


def describe_scene(scene: Scene) -> list[str]:
    """A section on each subject that the scene has something on."""
    mechanism, kinds = scene.mechanism, {kind: word for word, kind in SENSOR_KINDS.items()}
    driven = [group[0].rpartition(".")[0] for group in scene.driven_columns]
    joints = [f"Driven by the log: {', '.join(driven)}."] if driven else []
    joints += [
        f"{m.follower} follows {m.leader}: times {m.multiplier:g}, plus {m.offset:g}."
        for m in mechanism.mimics
    ]
    joints += [f"Gripper: {', '.join(g.joints)}, each with a force of {g.force:g}." for g in scene.grippers]
    joints += [f"Closed loop: {loop.name}." for loop in mechanism.loops]
    sensors = [
        f"{sensor.label}: {kinds[type(sensor)]}, in {', '.join(sensor.columns)}"
        + (f", {sensor.delay:g} s late." if sensor.delay else ".")
        for sensor in scene.sensors
    ]
    mended = [re.sub(r"^[^:]*/", "", note) for note in mechanism.mended]  # without the files' folders
    sections = {
        "Joints": joints,
        "What can touch": list(_touching(scene)) or ["Nothing."],
        "Sensors": sensors,
        "Mended or ignored": mended,
    }
    bodies = f"Bodies\n{textwrap.indent(_bodies(mechanism), '  ')}"
    return [bodies, *(f"{title}\n{_sentences(lines)}" for title, lines in sections.items() if lines)]


def describe_log(seen: Survey, pose: FirstPose) -> str:
    """Which columns or topics feed what, and at which rate."""
    rows = [(feed.role, feed.label, feed.source, *_timing(feed)) for feed in seen.feeds]
    table = aligned([("as", "name", "from", "values", "rate (Hz)", "longest gap (s)"), *rows], 3)
    facts = [f"{seen.rows} rows in {seen.seconds:.4g} s.", *pose.places]
    return f"Log\n{textwrap.indent(table, '  ')}\n{_sentences(facts)}"


def _sentences(lines: Iterable[str]) -> str:
    # Names come from files, and must not send escape sequences to the terminal.
    shown = (line if line.isprintable() else ascii(line)[1:-1] for line in lines)
    wrapper = textwrap.TextWrapper(_WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, shown))


def _bodies(mechanism: Mechanism) -> str:
    points: dict[int, list[Floats]] = {}
    for solid in solids(mechanism):
        points.setdefault(solid["body"], []).append(solid["vertices"])
    planes = {collider.body for collider in mechanism.colliders if collider.shape.kind == "halfspace"}
    rows, fixed = [("name", "motion", "joint", "mass (kg)", "size (mm)")], mechanism.fixed_poses()
    for index, body in enumerate(mechanism.bodies):
        size = "a plane" if index in planes else "no shape"
        if index in points:
            size = " x ".join(f"{1000 * side:.1f}" for side in np.ptp(np.concatenate(points[index]), axis=0))
        motion = "estimated" if body.tree >= 0 else "fixed" if index in fixed else "driven"
        joint = body.joint
        how = {"weld": f"on {mechanism.bodies[joint.parent].name}", "free": "free"}
        if index or size != "no shape":
            mass = f"{body.mass:.4g}" if body.mass else "-"
            rows.append((body.name, motion, how.get(joint.kind, f"{joint.name} ({joint.kind})"), mass, size))
    return aligned(rows, 3)


def _touching(scene: Scene) -> Iterable[str]:
    """Each pair once, under its estimated body, with those that have the same coefficients."""
    mechanism = scene.mechanism
    values: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for names, *both in zip(pair_names(mechanism), mechanism.friction, scene.pair_restitution, strict=True):
        values.setdefault(names, []).append((both[0], both[1]))
    order = {body.name: (body.tree < 0, index) for index, body in enumerate(mechanism.bodies)}
    alike: dict[tuple[str, str], list[str]] = {}
    for names, found in values.items():
        own, other = sorted(names, key=order.__getitem__)
        friction, restitution = map(_span, zip(*found, strict=True))
        alike.setdefault((own, f"friction {friction}, restitution {restitution}"), []).append(other)
    for (own, coefficients), others in sorted(alike.items(), key=lambda item: order[item[0][0]]):
        yield f"{own} ({coefficients}): {', '.join(others)}."


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values))))


def _timing(feed: Feed) -> tuple[str, str, str]:
    gaps = np.diff(feed.times)
    if not len(gaps):
        return str(len(feed.times)), "-", "-"
    # The mean of the usual gaps: the median alone is off where stamps are rounded.
    usual = gaps[gaps < 1.9 * np.median(gaps)].mean()
    return str(len(feed.times)), f"{1 / usual:.1f}", f"{gaps.max():.3g}"
