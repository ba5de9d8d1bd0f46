"""Scenes, sensors and trackers."""

from ..dynamics import ModelError
from ..estimation import NumericalError
from .errors import SceneError
from .estimate import BodyEstimate, Contact, Estimate, Particles
from .scene.handling import BodyPrior, Gripper
from .scene.physics import ContactPair, Disturbance, Pin
from .scene.scene import Scene
from .scene.sensors import JointSensor, PlanarSensor, PoseSensor, PositionSensor, TouchSensor, WrenchSensor
from .sensing.simulated import Sampling
from .systems.sensor_system import SimulatedSensors
from .systems.tracker_system import TrackerSystem
from .tracker import Tracker

__all__ = [
    "BodyEstimate",
    "BodyPrior",
    "Contact",
    "ContactPair",
    "Disturbance",
    "Estimate",
    "Gripper",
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
    "WrenchSensor",
]
