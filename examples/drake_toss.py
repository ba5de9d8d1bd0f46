"""A Drake simulation of a tossed cube, a noisy camera and the tracker, in one diagram.

Drake's contact is compliant and the tracker's is rigid, so the filter's model is not the truth's.
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pydrake.geometry import SceneGraphConfig
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import AddMultibodyPlant, MultibodyPlantConfig
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import LogVectorOutput

from contactfilter.models import PoseSensor, Sampling, Scene, SimulatedSensors, TrackerSystem

PERIOD = 0.01
HIDDEN = (0.2, 0.35)  # The cube lands unseen.
GRIP = '<drake:proximity_properties><drake:mu_dynamic value="0.3"/></drake:proximity_properties>'
MODEL = f"""<robot name="toss">
  <link name="cube">
    <inertial><mass value="0.3"/>
      <inertia ixx="5e-4" iyy="5e-4" izz="5e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><box size="0.1 0.1 0.1"/></geometry>{GRIP}</collision>
  </link>
  <link name="table">
    <collision><origin xyz="0 0 -0.05"/><geometry><box size="3 3 0.1"/></geometry>{GRIP}</collision>
  </link>
  <joint name="legs" type="fixed"><parent link="world"/><child link="table"/></joint>
</robot>"""


def add_plant(builder: Any) -> tuple[Any, Any]:
    """Hydroelastic contact and the "similar" approximation come closest to Coulomb's law."""
    geometry = SceneGraphConfig()
    geometry.default_proximity_properties.compliance_type = "compliant"
    physics = MultibodyPlantConfig(time_step=0.0005, discrete_contact_approximation="similar")
    plant, scene_graph = AddMultibodyPlant(physics, geometry, builder)
    Parser(plant).AddModelsFromString(MODEL, "urdf")
    plant.Finalize()
    return plant, scene_graph


def toss(duration: float, seed: int) -> dict[str, np.ndarray]:
    """For each name, a row for each period."""
    builder = DiagramBuilder()
    plant, scene_graph = add_plant(builder)
    scene = Scene.from_plant(plant, scene_graph, [PoseSensor("cube", position_std=0.005, rotation_std=0.05)])
    sampling = Sampling(dropout=0.1, hidden=[HIDDEN])
    camera = builder.AddSystem(SimulatedSensors(scene, PERIOD, sampling=sampling, seed=seed))
    tracker = builder.AddSystem(TrackerSystem(scene, PERIOD, seed=seed))
    camera.connect(builder, plant.get_state_output_port(), tracker)
    seen = {"truth": plant.get_state_output_port(), "readings": camera.GetOutputPort("cube")}
    estimated = {name: tracker.GetOutputPort(name) for name in ("state", "covariance", "contacts")}
    sinks = {name: LogVectorOutput(port, builder, PERIOD) for name, port in (seen | estimated).items()}

    simulator = Simulator(builder.Build())
    root, cube = simulator.get_mutable_context(), plant.GetBodyByName("cube")
    context = plant.GetMyMutableContextFromRoot(root)
    plant.SetFreeBodyPose(context, cube, RigidTransform(RollPitchYaw(0.4, 0.3, 0.0), [-0.5, 0.0, 0.3]))
    plant.SetVelocities(context, [1.0, 5.0, 2.0, 1.2, 0.1, 0.3])
    simulator.AdvanceTo(duration + 1.5 * PERIOD)

    # Drake logs a moment before it updates for it, so each estimate is in the log's next row.
    logs = {name: sink.FindLog(root).data().T.copy() for name, sink in sinks.items()}
    return {name: log[1:] if name in estimated else log[:-1] for name, log in logs.items()}


def plot(logs: dict[str, np.ndarray], path: str) -> None:
    t = PERIOD * np.arange(len(logs["truth"]))
    stds = np.sqrt(np.einsum("tii->ti", logs["covariance"].reshape(-1, 12, 12)))
    figure = Figure(figsize=(9, 7), layout="constrained")
    panels = figure.subplots(3, 2, sharex=True).ravel()
    # Places in Drake's state. Those in the covariance are one less, as a quaternion has three variances.
    places = {"x (m)": 4, "z (m)": 6, "vx (m/s)": 10, "vz (m/s)": 12, "wy (rad/s)": 8}
    for panel, (label, place) in zip(panels, places.items(), strict=False):
        mean, margin = logs["state"][:, place], 1.96 * stds[:, place - 1]
        panel.plot(t, logs["truth"][:, place], "k", label="truth")
        panel.plot(t, mean, "C0", label="estimate")
        if place < 7:
            panel.plot(t, logs["readings"][:, place - 4], "C1.", markersize=3, label="readings")
        panel.set(ylabel=label, ylim=panel.get_ylim())
        panel.fill_between(t, mean - margin, mean + margin, color="C0", alpha=0.2, label="95% interval")
    panels[-1].plot(t, logs["contacts"][:, :2], label=["touch", "slip"])
    panels[-1].set_ylabel("probability")
    for panel in panels:
        panel.axvspan(*HIDDEN, color="0.9", zorder=0, label="camera blocked" if panel is panels[0] else None)
    for panel in panels[-2:]:
        panel.set_xlabel("t (s)")
    panels[0].legend()
    panels[-1].legend()
    figure.savefig(path, dpi=90)


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", default="toss.png", help="where the plot goes")
    parser.add_argument("--duration", type=float, default=1.0, help="in seconds")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    logs = toss(args.duration, args.seed)
    seen, position = np.isfinite(logs["readings"][:, 0]), logs["truth"][:, 4:7]
    error = 1000 * (logs["state"][:, 4:7] - position)
    print("RMS position error on each axis")
    print(f"  readings:             {rms(1000 * (logs['readings'][:, :3] - position)):5.1f} mm")
    print(f"  estimate, same rows:  {rms(error[seen]):5.1f} mm")
    print(f"  estimate, other rows: {rms(error[~seen & (seen.cumsum() > 0)]):5.1f} mm")
    plot(logs, args.output)
    print(f"The plot is in {args.output}")


if __name__ == "__main__":
    main()
