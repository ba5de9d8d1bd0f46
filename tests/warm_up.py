"""Fills numba's cache, so that parallel test processes need not each compile. `make test` runs it first."""

import tempfile
from pathlib import Path

from contactfilter.models import Scene, Tracker

from scene_files import write_cube

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scene = Scene.load(write_cube(Path(folder)))
        for backend in ("compiled", "drake"):
            Tracker(scene, backend=backend).warm_up()
