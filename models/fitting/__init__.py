"""Learn a scene's friction, restitution, noise and more from its logs."""

from .fitter import fit
from .result import Fit, FittedValue

__all__ = ["Fit", "FittedValue", "fit"]
