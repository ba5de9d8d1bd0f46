"""Scenes, sensors and trackers."""

from ..dynamics import ModelError
from ..estimation import NumericalError
from .errors import SceneError
from .estimate import BodyEstimate, Contact, Estimate, Particles
from .scene import Scene
from .scene_physics import ContactPair, Disturbance, Pin
from .sensors import JointSensor, PlanarSensor, PoseSensor, PositionSensor, TouchSensor
from .tracker import Tracker

__all__ = [
    "BodyEstimate",
    "Contact",
    "ContactPair",
    "Disturbance",
    "Estimate",
    "JointSensor",
    "ModelError",
    "NumericalError",
    "Particles",
    "Pin",
    "PlanarSensor",
    "PoseSensor",
    "PositionSensor",
    "Scene",
    "SceneError",
    "TouchSensor",
    "Tracker",
]
