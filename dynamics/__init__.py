"""Rigid-body dynamics with contact."""

from .backend import Backend, Dynamics, Kinematics
from .backends import BACKEND_NAMES, BackendFactory, make_backend
from .errors import ModelError
from .geometry.patches import Patches
from .loading.load import load_mechanism, mechanism_from_plant
from .mechanism import Body, Joint, Loop, Mechanism

__all__ = [
    "BACKEND_NAMES",
    "Backend",
    "BackendFactory",
    "Body",
    "Dynamics",
    "Joint",
    "Kinematics",
    "Loop",
    "Mechanism",
    "ModelError",
    "Patches",
    "load_mechanism",
    "make_backend",
    "mechanism_from_plant",
]
