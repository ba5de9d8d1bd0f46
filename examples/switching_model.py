"""The generic filter on a model with no physics: a level that is either steady or drifting.

The state is (level, rate). A steady level forgets its rate, a drifting one follows it, and the mode switches
as a Markov chain. Only the level is read.
"""

import numpy as np
from numpy.typing import NDArray

from contactfilter.estimation import RBPF, Belief, Euclidean, Observation, Transition

Floats = NDArray[np.float64]

STEADY, DRIFTING = 0, 1
SWITCH = np.array([[0.9, 0.1], [0.2, 0.8]])  # from the row's mode to the column's
MATRIX = np.array([[[1.0, 0.0], [0.0, 0.0]], [[1.0, 1.0], [0.0, 0.9]]])
NOISE = np.array([[0.001, 0.25], [0.01, 0.04]])  # each mode's variances of the level and the rate
SENSOR = np.array([[1.0, 0.0]])
SENSOR_VARIANCE = np.array([0.04])
START = np.zeros(2), np.diag([0.25, 0.25])


class LevelModel:
    """A `SwitchingModel`. Each method answers for all particles at once."""

    def transition(self, belief: Belief, control: float, rng: np.random.Generator) -> Transition:
        """`control` is what is known to be added to the level."""
        was = belief.modes[:, 0].astype(int)
        mode = (rng.random(len(belief)) < SWITCH[was, DRIFTING]).astype(int)
        points = np.einsum("pij,pj->pi", MATRIX[mode], belief.points)
        points[:, 0] += control
        return Transition(mode[:, None].astype(float), points, MATRIX[mode], NOISE[mode])

    def observation(self, points: Floats, modes: Floats, reading: float) -> Observation:
        matrix = np.tile(SENSOR, (len(points), 1, 1))
        return Observation(matrix, reading - points @ SENSOR.T, SENSOR_VARIANCE)

    def constraints(self, points: Floats, transition: Transition | None) -> None:
        """Any level will do."""


def first_belief(particles: int) -> Belief:
    return Belief.from_gaussian(*START, modes=np.full((particles, 1), STEADY))


def main() -> None:
    rng = np.random.default_rng(0)
    truth = np.concatenate([np.zeros(6), 0.6 * np.arange(1, 6), np.full(6, 3.0)])
    rbpf, belief = RBPF(LevelModel()), first_belief(500)
    print(" truth  reading  estimate   std  drifting")
    for level in truth:
        reading = level + np.sqrt(SENSOR_VARIANCE[0]) * rng.standard_normal()
        belief = rbpf.step(belief, 0.0, reading, rng).belief
        mean, covariance = belief.moments(Euclidean())
        drifting = belief.weights @ (belief.modes[:, 0] == DRIFTING)
        print(f"{level:6.2f} {reading:8.2f} {mean[0]:9.2f} {np.sqrt(covariance[0, 0]):5.2f} {drifting:9.2f}")
    print(f"log evidence: {belief.log_evidence:.2f}")


if __name__ == "__main__":
    main()
