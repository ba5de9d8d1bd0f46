"""Run many jobs: one after another, on this machine's cores, or on a Dask cluster."""

import functools
import re
import secrets
import shutil
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from pathlib import Path

import attrs

from ..models.scene.scene import Scene
from ..recordings import atomic_output
from . import console, process
from .tracking import Job, Listener, Outcome, track, track_in_worker

Task = Callable[[], Outcome]
# Each job's index with its outcome, in the order that they finish.
Outcomes = Generator[tuple[int, Outcome], None, None]

_CONNECT_SECONDS = 10
_CRASH = "its worker process died, perhaps for lack of memory. Try this log alone."


def in_turn(scene: Scene, jobs: Sequence[Job], listener: Listener) -> Outcomes:
    """Run the jobs in this process."""
    for index, job in enumerate(jobs):
        yield index, track(scene, job, listener)


def in_workers(scene_path: Path, jobs: Sequence[Job], spread: Callable[[list[Task]], Outcomes]) -> Outcomes:
    """Run the jobs in other processes, through `on_cores` or `on_cluster`.

    A worker that is killed cannot clear up. So workers write to a hidden folder beside the outputs, and this
    process moves each finished estimate into place and removes the rest.
    """
    staging = jobs[0].output.absolute().parent / f".partial-{secrets.token_hex(6)}"
    drafts = [
        attrs.evolve(
            job,
            logs=tuple(log.absolute() for log in job.logs),
            output=staging / f"{index}{job.output.suffix[:16]}",
        )
        for index, job in enumerate(jobs)
    ]
    version = process.version()
    tasks: list[Task] = [functools.partial(track_in_worker, scene_path, draft, version) for draft in drafts]
    try:
        staging.mkdir(parents=True)
        with closing(spread(tasks)) as outcomes:
            for index, outcome in outcomes:
                outcome = _as_typed(outcome, jobs[index], drafts[index])
                yield index, outcome if outcome.error else _publish(drafts[index], jobs[index], outcome)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _as_typed(outcome: Outcome, job: Job, draft: Job) -> Outcome:
    """A worker has absolute paths, and its messages get back those that the user gave."""
    typed = {str(full): str(log) for full, log in zip(draft.logs, job.logs, strict=True)}
    typed[str(draft.output)] = str(job.output)
    paths = re.compile(
        r"(?<![^\s'\"(])(?:" + "|".join(map(re.escape, sorted(typed, key=len, reverse=True))) + ")"
    )

    def mended(text: str) -> str:
        return paths.sub(lambda found: typed[found[0]], text)

    error = outcome.error and mended(outcome.error)
    return attrs.evolve(outcome, error=error, warnings=tuple(map(mended, outcome.warnings)))


def _publish(draft: Job, job: Job, outcome: Outcome) -> Outcome:
    try:
        with atomic_output(job.output) as temporary:
            shutil.move(draft.output, temporary)
    except OSError as error:
        return attrs.evolve(outcome, error=console.describe(error))
    return outcome


def on_cores(tasks: Sequence[Task], count: int) -> Outcomes:
    """Spread tasks over `count` processes, two or more. A task that kills its process fails alone."""
    waiting = dict(enumerate(tasks))
    alone = False
    while waiting:
        # A crash takes all running tasks with it. Running the oldest alone shows whether it was the cause.
        chosen = dict([next(iter(waiting.items()))]) if alone else dict(waiting)
        try:
            with closing(_parallel(chosen, count)) as outcomes:
                for index, outcome in outcomes:
                    del waiting[index]
                    yield index, outcome
            alone = False
        except BrokenExecutor:
            if alone:
                (index,) = chosen
                del waiting[index]
                yield index, Outcome(_CRASH)
            alone = not alone


def _parallel(tasks: dict[int, Task], count: int) -> Outcomes:
    from joblib import Parallel, delayed

    parallel = Parallel(count, backend="loky", return_as="generator_unordered", batch_size=1, max_nbytes=None)
    threads = set(threading.enumerate())
    # Ctrl-C goes to every process of the terminal. Workers inherit this deafness, and joblib stops them.
    with process.handling(signal.SIGINT, signal.SIG_IGN):
        results = parallel(delayed(_numbered)(index, task) for index, task in tasks.items())
    try:
        for result in results:  # noqa: UP028 - `yield from` would close `results` outside the block below.
            yield result
    except BaseException:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it cancels.
            results.close()
        # A thread that is cut off by the exit while it frees a semaphore makes joblib report a leak.
        for thread in set(threading.enumerate()) - threads:
            thread.join(1.0)
        raise


def _numbered(index: int, task: Task) -> tuple[int, Outcome]:
    return index, task()


def on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    """Spread tasks over the workers of the Dask scheduler at `address`, which is all that is contacted."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise console.UsageError("--scheduler needs Dask. Install it: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except (OSError, TypeError, RuntimeError) as error:  # The last two come from the settings for TLS.
        raise console.UsageError(
            f"cannot reach a Dask scheduler at {address} ({error}). Check the address, and that it runs."
        ) from None
    with client:
        if not client.nthreads():
            console.say(f"the scheduler at {address} has no worker yet. Waiting for one.")
        futures = {client.submit(task, pure=False): index for index, task in enumerate(tasks)}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # Tasks return their failures, so this one is the cluster's.
                outcome = Outcome(f"the cluster could not run it: {type(error).__name__}: {error}")
            yield futures[future], outcome
