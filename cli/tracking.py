"""Track one recording into one file, here or in a worker."""

import copy
import functools
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from ..models import Tracker
from ..models.scene.scene import Scene
from ..recordings import read_table, write_table
from ..recordings.writing import is_parquet
from ..scenarios.logs import open_scene_log
from ..scenarios.tables import save
from . import console, process
from .report.kept import record_kept
from .report.page import Page, page_of
from .report.recorder import Recorder

# Warnings are caught for the whole process, so the threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()


@attrs.frozen
class Job:
    """One recording, how to track it, and where its estimate goes."""

    logs: tuple[Path, ...]
    output: Path
    options: Mapping[str, Any]  # the keywords for Tracker
    smooth: bool
    pages: int = 0  # how many logs share the report; 0 without one


@attrs.frozen
class Outcome:
    """What there is to tell about a job. Without an error, its estimate was written."""

    error: str | None = None
    warnings: tuple[str, ...] = ()
    page: Page | None = None
    heard: int = 0  # how many of the first warnings a listener has had


@attrs.frozen
class Listener:
    """Hears of a job while it runs: the share that is done, and warnings, which its outcome has too."""

    progress: Callable[[float], None]
    warning: Callable[[Job, str], None]


def track(scene: Scene, job: Job, listener: Listener | None = None) -> Outcome:
    """Write a job's estimate. A failure is returned and not raised, so that it stops no other job."""
    if listener is None:
        return _outcome(lambda: _write_estimate(scene, job, lambda _: None))
    return _outcome(
        lambda: _write_estimate(scene, job, listener.progress), functools.partial(listener.warning, job)
    )


def review(scene: Scene, job: Job, columns: Sequence[str]) -> Outcome:
    """The page of an estimate that exists. One that cannot be shown gets a warning, and stays as it is."""

    def read() -> Outcome:
        log, recorder = open_scene_log(scene, job.logs), Recorder(scene, columns, job.pages)
        with _as_csv(job.output) as estimate:
            record_kept(recorder, log, estimate, columns)
        return Outcome(page=page_of(recorder, log.origin))

    outcome = _outcome(read)
    return Outcome(None, (*outcome.warnings, outcome.error)) if outcome.error else outcome


@contextmanager
def _as_csv(estimate: Path) -> Iterator[Path]:
    if not is_parquet(estimate):
        yield estimate
        return
    with tempfile.TemporaryDirectory() as folder:
        save(text := Path(folder, f"{estimate.stem}.csv"), read_table(estimate))
        yield text


def _outcome(work: Callable[[], Outcome], on_warning: Callable[[str], None] | None = None) -> Outcome:
    caught: dict[str, None] = {}

    def catch(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in caught:
            caught[str(message)] = None
            if on_warning:
                on_warning(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = catch
        try:
            outcome = work()
        except (Exception, SystemExit) as failure:  # Drake raises SystemExit when one of its checks fails.
            process.raise_if_stopped()
            outcome = Outcome(console.describe(failure))
    return attrs.evolve(
        outcome, warnings=(*caught, *outcome.warnings), heard=len(caught) if on_warning else 0
    )


@functools.lru_cache(maxsize=1)
def _tracker(scene: Scene, **options: Any) -> Tracker:
    """A new one takes longer to get up to speed than a short log does. Each run starts afresh."""
    return Tracker(scene, **options)


def _write_estimate(scene: Scene, job: Job, on_progress: Callable[[float], None]) -> Outcome:
    log = open_scene_log(scene, job.logs)
    tracker = copy.copy(_tracker(scene, **job.options))
    recorder = Recorder(scene, tracker.columns, job.pages) if job.pages else None
    outcome = Outcome()

    def rows() -> Iterator[Any]:
        nonlocal outcome
        for estimate in tracker.run(recorder.watch(log) if recorder else log, smooth=job.smooth):
            on_progress(log.progress)
            if recorder:
                recorder.add(estimate.values, estimate.surprise)
            yield estimate.values
        # Before the file is in place, so that a job with an error has never written one.
        clock = f" Times count from {log.origin} s on the log's clock." if log.origin else ""
        summary = tuple(line + clock for line in tracker.summary())
        outcome = Outcome(None, summary, page_of(recorder, log.origin) if recorder else None)

    write_table(job.output, tracker.columns, rows(), log.origin)
    return outcome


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
