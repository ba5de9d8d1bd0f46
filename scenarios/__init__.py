"""Simulation and scoring for any scene, the demo, and the paper's experiments."""

from .metrics import Scores, evaluate
from .readings import Sampling
from .simulation import Simulation, simulate

__all__ = ["Sampling", "Scores", "Simulation", "evaluate", "simulate"]
