"""Track one recording into one file, here or in a worker."""

import functools
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from ..models import Tracker
from ..models.scene import Scene
from ..recordings import write_table
from ..scenarios.logs import open_scene_log
from . import console, process

# Warnings are caught for the whole process, so the threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()


@attrs.frozen
class Job:
    """One recording, how to track it, and where its estimate goes."""

    logs: tuple[Path, ...]
    output: Path
    options: Mapping[str, Any]  # the keywords for Tracker
    smooth: bool


@attrs.frozen
class Outcome:
    """What there is to tell about a job. Without an error, its estimate was written."""

    error: str | None = None
    warnings: tuple[str, ...] = ()


def track(scene: Scene, job: Job, on_progress: Callable[[float], None] = lambda _: None) -> Outcome:
    """Write a job's estimate. A failure is returned and not raised, so that it stops no other job."""
    error = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            summary = _write_estimate(scene, job, on_progress)
        except (Exception, SystemExit) as failure:  # Drake raises SystemExit when one of its checks fails.
            summary, error = [], console.describe(failure)
    return Outcome(error, tuple(dict.fromkeys([*(str(warning.message) for warning in caught), *summary])))


def _write_estimate(scene: Scene, job: Job, on_progress: Callable[[float], None]) -> list[str]:
    log = open_scene_log(scene, job.logs)
    # A new tracker for each recording makes its estimate independent of the others in the batch.
    tracker = Tracker(scene, **job.options)

    def rows() -> Iterator[Any]:
        for estimate in tracker.run(log, smooth=job.smooth):
            on_progress(log.progress)
            yield estimate.values

    write_table(job.output, tracker.columns, rows(), log.origin)
    return tracker.summary()


def track_in_worker(scene_path: Path, job: Job, version: str) -> Outcome:
    """`track` in another process. The job's paths are absolute, and the folder of its output exists."""
    if process.version() != version:
        return Outcome(f"the worker has contactfilter {process.version()}. Install {version} there.")
    folder = job.output.parent
    if not folder.is_dir():
        return Outcome(f"the worker cannot see {folder.parent}. Mount it there under the same path.")
    with _ONE_AT_A_TIME, process.one_blas_thread():
        try:
            scene = _scene_of_batch(scene_path, folder)
        except console.EXPECTED as error:
            return Outcome(f"the worker cannot load the scene: {console.describe(error)}")
        return track(scene, job)


@functools.lru_cache(maxsize=1)
def _scene_of_batch(path: Path, batch: Path) -> Scene:
    """Workers outlive a batch, and the next may come with an edited scene: hence `batch` in the key."""
    with warnings.catch_warnings(action="ignore"):  # The command has shown them.
        return Scene.load(path)
