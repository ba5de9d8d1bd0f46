"""Scenes, sensors and trackers."""

from ..dynamics import ModelError
from ..estimation import NumericalError
from .errors import SceneError
from .estimate import BodyEstimate, Contact, Estimate, Particles
from .readings import Sampling
from .scene import Scene
from .scene_physics import ContactPair, Disturbance, Pin
from .sensor_system import SimulatedSensors
from .sensors import JointSensor, PlanarSensor, PoseSensor, PositionSensor, TouchSensor
from .tracker import Tracker
from .tracker_system import TrackerSystem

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
    "Sampling",
    "Scene",
    "SceneError",
    "SimulatedSensors",
    "TouchSensor",
    "Tracker",
    "TrackerSystem",
]
