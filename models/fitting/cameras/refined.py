"""What a fit says of the cameras: the new scene, the edits to its file, the values and the doubts."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import tomlkit
from scipy.spatial.transform import Rotation

from ....kernels.arrays import Floats
from ...scene.scene import Scene
from ...tracker import Row
from ..result import FittedValue
from ..scene_text import Edits
from .sightings import Camera, moved
from .solving import DOUBT, TOLD, Solution, solve

AXES = ("x", "y", "z", "rx", "ry", "rz")
_Z95 = 1.96
_PLACES = 5


@attrs.frozen(eq=False)
class Refined:
    """The cameras of a scene, as they are stated and as its logs have them."""

    _scene: Scene
    _cameras: Sequence[Camera]
    _solution: Solution

    @staticmethod
    def of(scene: Scene, cameras: Sequence[Camera], logs: Sequence[Sequence[Row]]) -> "Refined":
        """Of no cameras, nothing is changed or said."""
        nothing = Solution(np.empty((0, 6)), np.empty((0, 6)), np.empty(0), True, False)
        return Refined(scene, cameras, solve(scene, cameras, logs) if cameras else nothing)

    def applied(self, scene: Scene) -> Scene:
        """A scene with these sensors, and their new cameras."""
        sensors: list[Any] = list(scene.sensors)
        for index, table in self._tables():
            sensors[index] = attrs.evolve(sensors[index], camera=table)
        return attrs.evolve(scene, sensors=sensors)

    def edits(self) -> Edits:
        edits = {}
        for index, table in self._tables():
            edits["sensor", index, "camera"] = inline = tomlkit.inline_table()
            inline.update(table)
        return edits

    def values(self) -> Iterator[tuple[str, FittedValue]]:
        """Each camera's position, and its turn from the stated pose about the axes of its mount."""
        for name, camera, shift, stds in self._each():
            starts = [*camera.X_AC[:3, 3].tolist(), 0.0, 0.0, 0.0]
            margins = np.where(stds < TOLD * DOUBT, _Z95 * stds, np.inf).tolist()
            for axis, stated, change, margin in zip(AXES, starts, shift.tolist(), margins, strict=True):
                x = round(stated + change, _PLACES)
                value = x if change and self._is_changed else stated
                low, high = min(x - margin, value), max(x + margin, value)
                yield f"{name}.{axis}", FittedValue(value, low, high, stated, margin < np.inf)

    def doubts(self) -> Iterator[str]:
        """What the logs cannot tell, and what would show it."""
        if not self._solution.settled:
            yield "The cameras did not settle, so they stay as stated. Check their noise and their poses."
        for camera, lag in zip(self._cameras, self._solution.lags.tolist(), strict=True):
            if lag and self._solution.settled:
                sensor = self._scene.sensors[camera.sensors[0]]
                yield (
                    f"The readings of {sensor.label} fit a delay of {sensor.delay + lag:.3f} s better than "
                    f"{sensor.delay:g} s, and its camera was fitted for that. Set the delay, or fit it too."
                )
        mechanism = self._scene.mechanism
        for name, camera, shift, stds in self._each():
            if not (untold := stds >= TOLD * DOUBT).any():
                continue
            if mechanism.bodies[camera.mount].tree >= 0:
                need = "Only a camera that is fixed or on a driven body can be fitted."
            elif camera.mount in mechanism.fixed_poses():
                need = (
                    "A pose that is read at rest on the floor shows height and tilt. The rest needs a second "
                    "sensor, or a body that is seen while a gripper turns it."
                )
            else:
                need = "The camera must read the pose of a body at rest while it turns about two axes."
            fate = (
                "only what they show is changed"
                if self._is_changed and shift[untold].any()
                else "that stays as stated"
            )
            yield f"The logs cannot tell {', '.join(np.array(AXES)[untold])} of {name}, so {fate}. {need}"

    @property
    def _is_changed(self) -> bool:
        """A calibration that the logs agree with is likely better than what they would make of it."""
        return self._solution.significant and self._solution.settled

    def _each(self) -> Iterator[tuple[str, Camera, Floats, Floats]]:
        names = [f"{self._scene.sensors[camera.sensors[0]].label}.camera" for camera in self._cameras]
        return zip(names, self._cameras, self._solution.shifts, self._solution.stds, strict=True)

    def _tables(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The `camera` of each sensor that gets a new one."""
        for _, camera, shift, _ in self._each():
            X_AC = moved(camera.X_AC, shift)
            with warnings.catch_warnings(action="ignore"):  # In gimbal lock, any of the equal angles will do.
                pose = {"position": X_AC[:3, 3], "rpy": Rotation.from_matrix(X_AC[:3, :3]).as_euler("xyz")}
            table = {key: (values.round(_PLACES) + 0.0).tolist() for key, values in pose.items()}
            for index in camera.sensors if self._is_changed and shift.any() else ():
                body = getattr(self._scene.sensors[index], "camera_body", None)
                yield index, {"body": body, **table} if body else table
