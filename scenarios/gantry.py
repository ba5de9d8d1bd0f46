"""A gantry that handles things in Drake's simulator, which shares no contact model with the tracker."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from pydrake.common.eigen_geometry import Quaternion
from pydrake.geometry import Box, ProximityProperties, Role, RoleAssign, SceneGraphConfig
from pydrake.math import RigidTransform, RotationMatrix
from pydrake.multibody.plant import AddMultibodyPlant, CoulombFriction, MultibodyPlantConfig
from pydrake.multibody.tree import PdControllerGains, SpatialInertia
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import TrajectorySource
from pydrake.trajectories import PiecewisePolynomial
from scipy.spatial.transform import Rotation

from ..dynamics.loading.parsing import offline_parser
from ..kernels.arrays import Floats
from ..models.scene.columns import POSITION, QUATERNION, prefixed
from .paper import ASSETS
from .tables import Table, table_of

FOLDER = ASSETS / "pick"
AXES = ("slide_x", "slide_y", "slide_z", "twist")  # the hand's x, y, z and heading
FINGERS = ("grip", "grip_mirror")
RATE = 100  # rows a second
FORCE, FRICTION = 15.0, 0.5  # as in the scene
BLOCK_SIZE = np.array([0.09, 0.036, 0.05])  # as in the model

PLACE = (0.3, 0.08, 1.2)  # x, y and heading of where the block should go
X_WS = RigidTransform(RotationMatrix.MakeZRotation(PLACE[2]), [*PLACE[:2], 0.0])  # the same, on the table
# When the camera loses the block, and when it has been grasped, lifted and brought above its place.
LOST, GRASPED, LIFTED, ARRIVED = 0.7, 1.7, 2.2, 3.1
RELEASED, END = 3.9, 4.6  # when the fingers begin to open, and when the hand is back up

_LOW, _HIGH, _OPEN, _SHUT = 0.038, 0.13, 0.05, 0.012
# The time, then AXES and the fingers. They are sent further than the block lets them go.
WAYPOINTS = np.array(
    [
        (0.0, 0, 0, _HIGH, 0, _OPEN),
        (0.4, 0, 0, _HIGH, 0, _OPEN),
        (1.0, 0, 0, _LOW, 0, _OPEN),
        (GRASPED, 0, 0, _LOW, 0, _SHUT),
        (LIFTED, 0, 0, _HIGH, 0, _SHUT),
        (ARRIVED, *PLACE[:2], _HIGH, PLACE[2], _SHUT),
        (3.8, *PLACE[:2], _LOW + 0.002, PLACE[2], _SHUT),
        (RELEASED, *PLACE[:2], _LOW + 0.002, PLACE[2], _SHUT),
        (4.2, *PLACE[:2], _LOW + 0.002, PLACE[2], _OPEN),
        (END, *PLACE[:2], _HIGH, PLACE[2], _OPEN),
    ]
)
# Each joint's limit of force, stiffness and damping. The one motor of the fingers pushes both.
_SERVOS = dict.fromkeys(AXES[:3], (200.0, 1e5, 1e3)) | {
    "twist": (20.0, 200.0, 2.0),
    "grip": (2 * FORCE, 1e4, 100.0),
}


@attrs.frozen(eq=False)
class Thing:
    """What the tracker is not told of a loose body: where it lies, and how it differs from its model."""

    start: tuple[float, float, float, float]  # x, y, z and heading
    mass_factor: float
    centre: Floats  # of mass, in the body's frame

    @staticmethod
    def draw(
        rng: np.random.Generator, size: Floats, place: Sequence[float], doubt: Sequence[float]
    ) -> "Thing":
        """On the table, within `doubt` of the x, y and heading of `place`."""
        x, y, heading = place + rng.uniform(-1, 1, 3) * doubt
        return Thing((x, y, size[2] / 2, heading), rng.uniform(0.8, 1.2), rng.uniform(-0.05, 0.05, 3) * size)


@attrs.frozen(eq=False)
class Trial:
    """One run. By default the gantry takes a block that lies square at the origin to PLACE."""

    things: Mapping[str, Thing]
    friction: float
    models: Sequence[Path] = (FOLDER / "block.urdf",)
    waypoints: Floats = WAYPOINTS
    slot: bool = False  # whether one stands at PLACE

    def path(self) -> Any:
        """A Trajectory of AXES and the fingers, which stops at each waypoint."""
        times, points = self.waypoints[:, 0], self.waypoints[:, 1:].T
        return PiecewisePolynomial.CubicHermite(times, points, np.zeros_like(points))


def level_pose(x: float, y: float, z: float, heading: float) -> Any:
    """A RigidTransform that is turned about the vertical alone."""
    return RigidTransform(RotationMatrix.MakeZRotation(heading), [x, y, z])


def pose_of(numbers: Floats) -> Any:
    """The RigidTransform of a position and a quaternion, as a pose sensor gives them."""
    return RigidTransform(Quaternion(numbers[3:] / np.linalg.norm(numbers[3:])), numbers[:3])


def pose_cells(body: str, pose: Any) -> dict[str, float]:
    """A body's RigidTransform, by column."""
    numbers = [*pose.translation(), *pose.rotation().ToQuaternion().wxyz()]
    return dict(zip(prefixed(body, (*POSITION, *QUATERNION)), numbers, strict=True))


def seen_from_above(pose: Any) -> tuple[float, float, float]:
    """The x, y and heading of a RigidTransform."""
    x, y, _ = pose.translation()
    return x, y, pose.rotation().ToRollPitchYaw().yaw_angle()


def add_plant(builder: Any, trial: Trial) -> tuple[Any, Any]:
    """The finalized plant of the gantry, the things, the table and any slot, and its SceneGraph."""
    # Hydroelastic contact and the "similar" approximation come closest to Coulomb's law.
    geometry = SceneGraphConfig()
    geometry.default_proximity_properties.compliance_type = "compliant"
    physics = MultibodyPlantConfig(time_step=0.002, discrete_contact_approximation="similar")
    plant, scene_graph = AddMultibodyPlant(physics, geometry, builder)
    (gantry,) = offline_parser(plant).AddModels(str(FOLDER / "gantry.urdf"))
    for model in trial.models:
        offline_parser(plant).AddModels(str(model))
    if trial.slot:
        offline_parser(plant).AddModels(str(FOLDER / "slot.urdf"))
        plant.WeldFrames(plant.world_frame(), plant.GetFrameByName("slot"), X_WS)
    table = RigidTransform([0, 0, -0.01]), Box(2, 2, 0.02), "table", ProximityProperties()
    plant.RegisterCollisionGeometry(plant.world_body(), *table)
    _set_friction(plant, scene_graph, trial.friction)
    plant.set_gravity_enabled(gantry, False)  # as its controller would make up for it
    for name, (limit, stiffness, damping) in _SERVOS.items():
        motor = plant.AddJointActuator(name, plant.GetJointByName(name), limit)
        motor.set_controller_gains(PdControllerGains(p=stiffness, d=damping))
    plant.Finalize()
    return plant, scene_graph


def _set_friction(plant: Any, scene_graph: Any, friction: float) -> None:
    """Of every shape. The parser has given each a value, so the SceneGraph's default would not count."""
    inspector = scene_graph.model_inspector()
    for shape in inspector.GetAllGeometryIds(Role.kProximity):
        properties = ProximityProperties(inspector.GetProximityProperties(shape))
        properties.UpdateProperty("material", "coulomb_friction", CoulombFriction(friction, friction))
        scene_graph.AssignRole(plant.get_source_id(), shape, properties, RoleAssign.kReplace)


def command_port(plant: Any) -> Any:
    """Takes the wanted positions of AXES and the fingers, and then their velocities."""
    return plant.get_desired_state_input_port(plant.GetModelInstanceByName("gantry"))


def set_up(plant: Any, context: Any, trial: Trial) -> None:
    """In the plant's `context`, put all at its start and give each thing its true mass."""
    _, *axes, opening = trial.waypoints[0]
    plant.SetPositions(context, plant.GetModelInstanceByName("gantry"), [*axes, opening, opening])
    for name, thing in trial.things.items():
        body = plant.GetBodyByName(name)
        plant.SetFreeBodyPose(context, body, level_pose(*thing.start))
        inertia = SpatialInertia(
            thing.mass_factor * body.default_mass(), np.zeros(3), body.default_unit_inertia()
        )
        body.SetSpatialInertiaInBodyFrame(context, inertia.Shift(-thing.centre))


def record(trial: Trial, more: Callable[[Any, Any], Mapping[str, float]]) -> Table:
    """The joints, the things' poses, and the columns that `more` finds in the plant and its context."""
    builder = DiagramBuilder()
    plant, _ = add_plant(builder, trial)
    path = builder.AddSystem(TrajectorySource(trial.path(), output_derivative_order=1))
    builder.Connect(path.get_output_port(), command_port(plant))
    simulator = Simulator(builder.Build())
    context = plant.GetMyMutableContextFromRoot(simulator.get_mutable_context())
    set_up(plant, context, trial)
    rows = []
    for t in np.arange(round(trial.waypoints[-1, 0] * RATE) + 1) / RATE:
        simulator.AdvanceTo(t)
        q = plant.GetPositions(context)
        row = {f"{name}.q": q[plant.GetJointByName(name).position_start()] for name in (*AXES, *FINGERS)}
        for name in trial.things:
            row |= pose_cells(name, plant.GetBodyByName(name).EvalPoseInWorld(context))
        rows.append((t, {**row, **more(plant, context)}))
    return table_of(rows, list(rows[0][1]))


def pushes_on(plant: Any, context: Any, body: str) -> Iterator[tuple[Any, Floats]]:
    """The SpatialForce of each contact patch on a body, and the point at which it acts, in the world."""
    shapes = plant.GetCollisionGeometriesForBody(plant.GetBodyByName(body))
    results = plant.get_contact_results_output_port().Eval(context)
    for patch in map(results.hydroelastic_contact_info, range(results.num_hydroelastic_contacts())):
        surface = patch.contact_surface()
        for shape, sign in ((surface.id_M(), 1.0), (surface.id_N(), -1.0)):
            if shape in shapes:
                yield patch.F_Ac_W() * sign, surface.centroid()


def mean_pose(poses: Sequence[Any]) -> Any:
    """Of RigidTransforms: the best that can be said of a body at rest, from its readings alone."""
    turn = Rotation.from_matrix([pose.rotation().matrix() for pose in poses]).mean()
    position = np.mean([pose.translation() for pose in poses], axis=0)
    return RigidTransform(RotationMatrix(turn.as_matrix()), position)
