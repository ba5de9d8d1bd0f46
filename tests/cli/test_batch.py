import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import pytest

from contactfilter.cli import batch, process, tracking
from contactfilter.cli.tracking import Job, Outcome, track_in_worker

from scene_files import CUBE_SCENE, write_drop

# Runs the command, and prints each address that it connects to.
WATCHED = """
import sys
sys.addaudithook(lambda event, args: event == "socket.connect" and print(args[1]))
from contactfilter.cli import main
sys.exit(main())
"""


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def alone(folder, command):
    """The estimates of the three good logs, each from a command of its own. Adds a log that is bad."""
    for name in "abc":
        assert command(f"track scene.toml {name}.csv -o alone/") == (0, [])
    lines = (folder / "a.csv").read_text().splitlines()
    (folder / "bad.csv").write_text("\n".join([*lines[:30], "0.295,oops,0,0,1,0,0,0", *lines[31:], ""]))
    return files(folder / "alone")


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster.scheduler_address


def test_one_log_gets_all_the_cores_and_keeps_its_bytes(folder, command, alone, monkeypatch):
    asked, tracker = [], tracking._tracker
    monkeypatch.setattr(tracking, "_tracker", lambda *a, **k: asked.append(k["threads"]) or tracker(*a, **k))
    assert command("track scene.toml a.csv -o out/ --jobs 2") == (0, [])
    assert set(asked) == {2} and files(folder / "out")["a.csv"] == alone["a.csv"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_log_loses_no_other_and_bytes_do_not_depend_on_the_batch(folder, command, alone, jobs):
    status, (error, total) = command(f"track scene.toml c.csv bad.csv a.csv b.csv -o out --jobs {jobs}")
    assert status == 1
    assert error.startswith("contactfilter: error: bad.csv, line 31") and "1 of 4 logs failed" in total
    assert files(folder / "out") == alone
    assert len(set(alone.values())) == 3


def test_resume_keeps_what_exists_and_does_the_rest(folder, command, alone):
    (folder / "out").mkdir()
    (folder / "out" / "b.csv").write_text("earlier")
    line = "track scene.toml a.csv b.csv c.csv -o out"
    assert command(f"{line} --resume") == (0, ["contactfilter: 1 of 3 estimates exist, and are kept."])
    assert files(folder / "out") == alone | {"b.csv": b"earlier"}
    assert command(line) == (0, [])
    assert files(folder / "out") == alone


def test_a_task_that_kills_its_worker_fails_alone():
    tasks = [partial(Outcome, None, (name,)) for name in "abc"]
    tasks.insert(1, partial(os._exit, 1))
    outcomes = dict(batch.on_cores(tasks, 2))
    assert "died" in outcomes.pop(1).error
    assert outcomes == {0: Outcome(None, ("a",)), 2: Outcome(None, ("b",)), 3: Outcome(None, ("c",))}


def test_a_cluster_gives_the_same_bytes_and_only_its_scheduler_is_contacted(folder, alone, cluster, python):
    result = python(
        "-c", WATCHED, *f"track scene.toml a.csv bad.csv b.csv c.csv -o out --scheduler {cluster}".split()
    )
    assert result.returncode == 1
    assert "bad.csv, line 31" in result.stderr and "Traceback" not in result.stderr
    assert files(folder / "out") == alone
    assert set(result.stdout.splitlines()) == {str(("127.0.0.1", int(cluster.rpartition(":")[2])))}


def test_workers_see_a_scene_that_was_edited_between_batches(folder, command, alone, cluster):
    line = f"track scene.toml a.csv -o out/ --scheduler {cluster}"
    assert command(line) == (0, [])
    (folder / "scene.toml").write_text(CUBE_SCENE.replace("0.005", "0.01"))
    assert command(line) == command("track scene.toml a.csv -o here/") == (0, [])
    assert files(folder / "out") == files(folder / "here") != {"a.csv": alone["a.csv"]}


def test_a_scheduler_that_is_down_gets_one_message(folder, command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(batch, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        status, (message,) = command(f"track scene.toml a.csv b.csv -o out --scheduler 127.0.0.1:{port}")
    assert status == 1 and "cannot reach a Dask scheduler" in message
    assert files(folder / "out") == {}


def test_a_worker_names_what_it_lacks(folder):
    job = Job((folder / "a.csv",), folder / "unmounted" / "staging" / "0.csv", {}, False)
    assert "Install 0.0.0 there" in track_in_worker(folder / "scene.toml", job, "0.0.0").error
    assert "cannot see" in track_in_worker(folder / "scene.toml", job, process.version()).error


@pytest.mark.parametrize(
    ("number", "send", "jobs"),
    [(signal.SIGTERM, os.kill, 1), (signal.SIGINT, os.killpg, 2), (signal.SIGTERM, os.kill, 2)],
)
def test_a_stop_keeps_finished_estimates_and_leaves_nothing_else(folder, alone, number, send, jobs):
    write_drop(folder / "long.csv", rows=100_000)
    line = f"-m contactfilter.cli track scene.toml a.csv long.csv -o out --jobs {jobs}"
    child = subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background jobs inherit deafness to Ctrl-C.
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not ((folder / "out" / "a.csv").exists() and list(folder.glob("out/**/.partial-*.csv"))):
            assert child.poll() is None
            time.sleep(0.05)
        send(child.pid, number)
        # The pipe closes only when the workers have gone too.
        _, errors = child.communicate(timeout=60)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
    assert child.returncode == 128 + number
    assert errors == "contactfilter: stopped. Finished outputs are kept, and none is half written.\n"
    assert files(folder / "out") == {"a.csv": alone["a.csv"]}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_that_comes_out_as_another_error_is_still_a_stop(folder, command, monkeypatch, number):
    def interrupted(*_):
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            raise SystemError("a kernel returned a result with an exception set") from None

    monkeypatch.setattr(tracking, "open_scene_log", interrupted)
    with process.handling(signal.SIGINT, signal.default_int_handler):
        status, (line,) = command("track scene.toml a.csv b.csv -o out")
    assert status == 128 + number and "stopped" in line
