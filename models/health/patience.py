"""Whether a rejected reading counts against the sensor or against the filter."""

from collections.abc import Sequence

import attrs

from ...estimation import Step
from ..sensing.measurement import Plan, Readings, Verdict
from ..sensing.runs import LONGEST_RUN, Run
from .follower import Follower

# In seconds. A body that has not been read for longer may well have been moved.
_UNSEEN = 0.15


def excused(
    follower: Follower, t: float, readings: Readings, plan: Plan, step: Step, verdicts: Sequence[Verdict]
) -> tuple[Follower, list[int]]:
    """The follower with the runs after this step, and the sensor of each rejection that no run excuses."""
    assert step.observation is not None
    runs, blamed, errors = dict(follower.runs), [], plan.errors(step.observation.residual)
    trusted = {verdict.sensor for verdict in verdicts if not verdict.rejected}
    for verdict, part, error in zip(verdicts, plan.parts, errors, strict=True):
        key = verdict.sensor, int(part.rows[0])
        length = runs.pop(key).length if key in runs else 0
        if not verdict.rejected:
            continue
        # Hardly anything turns a body and leaves it in its place.
        is_sudden = t - follower.t < _UNSEEN or (part.period and verdict.sensor in trusted)
        # A filter that has lately been lost gets no benefit of the doubt. Such a run starts as a spent one.
        is_excusable = length or (is_sudden and not follower.losses)
        if len(error) == len(part.rows):
            runs[key] = Run(1 + (length if is_excusable else LONGEST_RUN), error, readings[verdict.sensor])
        if length == LONGEST_RUN:
            follower = follower.believed()
        if not 0 < length < LONGEST_RUN:
            blamed.append(verdict.sensor)
    return attrs.evolve(follower, runs=runs), blamed
