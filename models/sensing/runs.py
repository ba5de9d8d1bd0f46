"""Wrong readings that come in runs.

A detector that has locked on to a wrong pose keeps its error for several frames. So after a rejected block,
the next is likely wrong too, and likely by the same amount. A body that moves otherwise than the filter
expects shows an error that grows, and is not excused by this.
"""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import logsumexp

from ...kernels.arrays import Floats
from .channels import Part

# Readings that are wrong in the same way for longer than this show a body that has really moved.
LONGEST_RUN = 8
# After a wrong block, the chances that the next has the same error, and that it has another.
_SAME, _OTHER = 0.6, 0.2
_DRIFT = 0.05  # the share of itself by which an error may change from one reading to the next


@attrs.frozen(eq=False)
class Run:
    """The latest readings of one part of a sensor, which were all rejected."""

    length: int
    error: Floats  # the last one's residual
    reading: Floats


Runs = Mapping[tuple[int, int], Run]  # by the sensor's place in the scene and the part's first row


class Doubted(dict[int, Floats]):
    """Readings, with the runs that they may continue."""

    def __init__(self, readings: Mapping[int, Floats], runs: Runs) -> None:
        super().__init__(readings)
        self.runs = runs

    def floors(
        self, usual: Floats, sensors: Sequence[int], parts: Sequence[Part], errors: Sequence[Floats]
    ) -> Floats:
        """For each block, the log density of its being wrong, given what came before."""
        floors = usual.copy()
        for block, (sensor, part, error) in enumerate(zip(sensors, parts, errors, strict=True)):
            run = self.runs.get((sensor, part.rows[0]))
            if run is not None and run.length < LONGEST_RUN and len(error) == len(part.rows):
                same = _log_density(error, _expected(run, part, self[sensor]), part)
                floors[block] = np.logaddexp(
                    math.log(_SAME) + same, math.log(_OTHER) + part.log_density.sum()
                )
        return floors


def _expected(run: Run, part: Part, reading: Floats) -> Floats:
    """The errors that would be the same as the last, one in each row."""
    errors = run.error[None]
    if part.period and len(run.error) == 3:
        # A wrong side or a mirrored tag stays with the body as that turns.
        now, before = (Rotation.from_quat(own[3:], scalar_first=True) for own in (reading, run.reading))
        errors = np.array([run.error, (now * before.inv()).apply(run.error)])
    if part.period:
        errors = np.vstack([errors, errors * (1 - part.period / (np.linalg.norm(run.error) or 1.0))])
    return errors


def _log_density(error: Floats, expected: Floats, part: Part) -> float:
    """Two readings have twice the noise of one. An angle and its way round the other side are one error."""
    variance = 2 * part.variance + _DRIFT**2 * expected[0].dot(expected[0])
    fits = -0.5 * (np.square(error - expected) / variance + np.log(2 * math.pi * variance)).sum(axis=1)
    return float(logsumexp(fits)) - math.log(len(fits) / (2 if part.period else 1))
