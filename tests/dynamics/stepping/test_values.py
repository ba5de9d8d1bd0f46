"""The linear model's slopes by a body's physical values, against finite differences of the step."""

import attrs
import numpy as np
import pytest

from contactfilter.dynamics.stepping.adapter import linearise
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.dynamics.stepping.values import MASS, ON_FIXED, VALUES

from contact_cases import LEVEL, STEP, box_on_floor, stepper_of


@pytest.mark.drake
@pytest.mark.parametrize(
    ("height", "spin", "value"),
    [(0.05, [0, 0, 0], value) for value in (ON_FIXED, MASS)]
    + [(0.3, [1, 2, 3], value) for value in range(MASS, VALUES)],
)
def test_slopes_by_values_match_finite_differences(height, spin, value):
    stepper = stepper_of(box_on_floor(), tolerance=1e-13, sweeps=20_000)
    drive = Drive.idle(stepper.mechanism, STEP)
    drive = attrs.evolve(drive, wrenches=drive.wrenches + np.array([0.6, 0.2, 0, 0, 0, 0]))
    q, v = np.tile([*LEVEL, 0, 0, height], (3, 1)), np.tile([*spin, 0.6, 0.2, 0], (3, 1))
    values = np.zeros((3, 1, VALUES))
    values[1:, 0, value] = 1e-6, -1e-6
    step = stepper.solve(
        q, v, np.zeros((3, 3)), drive, np.zeros((3, 15 + VALUES)), np.zeros(3), values=values
    )
    _, ahead, behind = step.velocity.solution.velocity
    found, expected = linearise(stepper, step).matrix[0, 6:12, 15 + value], (ahead - behind) / 2e-6
    assert np.abs(expected).max() > 1e-3
    assert np.abs(found - expected).max() <= 0.05 * np.abs(expected).max() + 1e-9
