"""A generic Rao-Blackwellized particle filter for switching linear-Gaussian models on a manifold."""

from .belief import Belief, Gaussians
from .errors import NumericalError
from .kalman import CompiledKalman, Correction, FilterpyKalman, Kalman
from .manifold import Euclidean, Manifold, VectorsAndRotations
from .model import Constraints, Observation, SwitchingModel, Transition
from .projector import NoProjector, Projection, Projector
from .qp import QPProjector
from .rbpf import RBPF, Step
from .resampling import Resampler, SystematicResampler
from .smoother import Smoother
from .truncation import TruncationProjector

__all__ = [
    "RBPF",
    "Belief",
    "CompiledKalman",
    "Constraints",
    "Correction",
    "Euclidean",
    "FilterpyKalman",
    "Gaussians",
    "Kalman",
    "Manifold",
    "NoProjector",
    "NumericalError",
    "Observation",
    "Projection",
    "Projector",
    "QPProjector",
    "Resampler",
    "Smoother",
    "Step",
    "SwitchingModel",
    "SystematicResampler",
    "Transition",
    "TruncationProjector",
    "VectorsAndRotations",
]
