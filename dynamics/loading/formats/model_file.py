"""A model file, and what a scene says about it."""

from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from ....kernels.arrays import Floats


@attrs.frozen(eq=False)
class ModelFile:
    """One [[model]] of a scene. The docs of that table say what each field means."""

    path: Path
    name: str | None = None
    pose: Floats = attrs.field(factory=lambda: np.eye(4))
    weld: bool | None = None  # None leaves the root as the file has it
    parent: str | None = None
    driven: bool = False
    mass: float | None = None
    scale: Floats | None = None  # (3,)
    keep_inertia: bool = False
    args: Mapping[str, str] = attrs.field(factory=dict)
    packages: tuple[Path, ...] = ()
    link_name: str | None = None  # of a bare mesh's body, in place of the file's stem
    measured: bool = False  # a sensor follows it by `name`, so it is free even if its file has no joint

    @property
    def is_moved(self) -> bool:
        """Whether `pose` is other than the identity."""
        return not np.array_equal(self.pose, np.eye(4))
