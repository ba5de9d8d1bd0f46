"""Limits, flat memory, and any bytes at all."""

import contextlib
import itertools
import math
import os
import tracemalloc
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from contactfilter.recordings import LogError, LogWarning, limits, read_table
from contactfilter.recordings.reading import ordering

SEEDS = [
    b"t,x,y,z,qw,qx,qy,qz,fx\n0,1,2,3,1,0,0,0,1\n0.1,1,2,3,0.6,0.8,0,0,\n0.2,,,,,,,,2\n",
    b"Time;X (mm);Y (mm);Z (mm);roll;pitch;yaw\n2024-01-31 10:00:00,5;1,5;2;3;0;1;0\n",
    b"# tum\n1305031098.66 1 2 3 0 0 0 1\n1305031098.67 1 2 3 0 0 0 1\n",
    b"%time,field.header.stamp,field.name0,x,y,z,qw,qx,qy,qz\n5,4,a,1,2,3,1,0,0,0\n6,5,a,1,2,3,1,0,0,0\n",
    b"Objects\n100\n,,Global Angle a:a\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
    b",,rad,rad,rad,mm,mm,mm\n1,0,1,0,0,1,2,3\n",
    b"Format Version,1.23,Rotation Type,XYZ,Length Units,Meters\n\n,Type,Rigid Body\n,Name,a\n,ID,1\n"
    b",,Rotation,,,Position,,\nFrame,Time,X,Y,Z,X,Y,Z\n0,0.5,1,2,3,4,5,6\n",
    b"scene_id,im_id,obj_id,score,R,t,time\n1,0,5,0.9,1 0 0 0 1 0 0 0 1,1 2 3,-1\n1,0,6,1,,,-1\n",
    b't,name,score,tvec,rvec\n0,cube,1,"[1, 2, 3]",0 0 1\n0,mug,1,"[1, 2, 3]",0 1 0\n',
    b'{"t": 0, "objects": [{"name": "cube", "pose": [[1, 0, 0, 1], [0, 1, 0, 2], [0, 0, 1, 3]]}]}\n',
    b"1 0 0 1\n0 1 0 2\n0 0 1 3\n0 0 0 1\n",
]
PIECES = [
    *(bytes([byte]) for byte in b',;\t "\n\r\0#-.:0e(t\xff'),
    *(
        word.encode()
        for word in ("nan", "inf", "1e999", "1e-999", "9" * 30, "1,234", "²", "٣", "\ufeff", "\n\n")
    ),
    *(b"#ROSBAG V2.0\n", b"SQLite format 3\0", b"\x89MCAP0\r\n", b"\xff\xfe", b""),
]
OPTIONS = [{}, {}, {"rate": 30}, {"decimal": ","}, {"up": "y", "time_unit": "ms"}, {"columns": {"t": "1"}}]


@st.composite
def damaged(draw, seeds):
    content = draw(st.sampled_from(seeds))
    for _ in range(draw(st.integers(0, 4))):
        at, length = draw(st.integers(0, len(content))), draw(st.sampled_from([0, 1, 1, 5, 30, 10**6]))
        content = (
            content[:at] + draw(st.sampled_from(PIECES) | st.binary(max_size=4)) + content[at + length :]
        )
    return content


def check_table_or_our_error(logs, content, options):
    path = logs.write(content)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", LogWarning)
        with contextlib.suppress(LogError):
            assert len({len(column) for column in read_table(path).values()}) == 1
        with contextlib.suppress(LogError):
            rows = list(logs.open(path, optional=("cube.fx",), **options))
            assert all(earlier < later for (earlier, _), (later, _) in itertools.pairwise(rows))
            assert all(math.isfinite(number) for t, values in rows for number in (t, *values.values()))


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(content=st.binary() | damaged(SEEDS) | damaged(SEEDS), options=st.sampled_from(OPTIONS))
def test_any_bytes_give_a_table_or_our_error(logs, content, options):
    check_table_or_our_error(logs, content, options)


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(
    name=st.sampled_from(["tf_example.bag", "tf_example_ros2.db3"]), random=st.randoms(use_true_random=True)
)
def test_a_damaged_bag_gives_a_table_or_our_error(logs, data, name, random):
    content = bytearray((data / "formats" / name).read_bytes())
    for _ in range(random.choice([1, 10])):
        content[random.randrange(len(content))] = random.randrange(256)
    check_table_or_our_error(logs, bytes(content), {})


def test_memory_does_not_grow_with_the_rows(logs):
    def peak(count):
        log = logs.open("t,q\n" + "".join(f"{i / 100},0.5\n" for i in range(count)), "hinge joint")
        tracemalloc.start()
        try:
            assert sum(1 for _ in log) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40_000) < 1.2 * peak(13_000)


def test_progress_rises_through_a_long_log(logs):
    log = logs.open("t,q\n" + "".join(f"{i / 100:07.2f},0.5\n" for i in range(20_000)), "hinge joint")
    shares = [log.progress for _ in log]
    assert shares == sorted(shares) and 0.4 < shares[10_000] < 0.7 and log.progress == 1


def test_a_long_line_is_refused(logs):
    log = "t,q\n0,1\n" + "1" * (limits.MAX_LINE + 1)
    assert "line 3: a line has at most 4,000,000 characters" in logs.refusal(log, "hinge joint")


def test_too_many_columns_are_refused(logs):
    log = "t,q" + ",c" * limits.MAX_COLUMNS + "\n0,1\n"
    assert "line 1: a log has at most 100,000 columns" in logs.refusal(log, "hinge joint")


def test_too_many_rows_in_a_second_are_refused(logs, monkeypatch):
    monkeypatch.setattr(ordering, "MAX_PENDING", 5)
    log = "t,q\n" + "".join(f"{i / 100},1\n" for i in range(9))
    assert "line 7: a log has at most 5 rows in a second" in logs.refusal(log, "hinge joint")


def test_a_missing_log_or_a_pipe_is_named(logs):
    logs.write("", "toss.csv")
    assert "Did you mean 'toss.csv'?" in logs.refusal(logs.folder / "tos.csv")
    os.mkfifo(logs.folder / "pipe")
    assert "Give the log as a file" in logs.refusal(logs.folder / "pipe")
    with pytest.raises(LogError, match="no such log"):
        read_table(logs.folder / "none" / "truth.csv")
