"""Simulation and scoring for any scene, the demo, and the paper's experiments."""

from ..models.sensing.simulated import Sampling
from .metrics import Scores, evaluate
from .simulation import Simulation, simulate

__all__ = ["Sampling", "Scores", "Simulation", "evaluate", "simulate"]
