from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from contactfilter.recordings import write_table


def stamped(name, stamps):
    return f"{name};q\n" + "".join(f"{stamp};{i / 10}\n" for i, stamp in enumerate(stamps))


def written_times(logs, text, **options):
    """The times that an estimate of this log would have."""
    log = logs.open(text, "hinge joint", **options)
    write_table(logs.folder / "out.csv", ["t"], ([t] for t, _ in log), log.origin)
    return [Decimal(line) for line in (logs.folder / "out.csv").read_text().split()[1:]]


@pytest.mark.parametrize(
    ("name", "stamp", "seconds"),
    [
        ("t", "0.006756756756756757", "0.006756756756756757"),
        ("t", "-1e-9", "-0.000000001"),
        ("t", "1403715524.907143169", "1403715524.907143169"),
        ("t", "1403715524,907143169", "1403715524.907143169"),
        ("t", "1403715524907143169", "1403715524.907143169"),
        ("timestamp", "1403715524907143", "1403715524.907143"),
        ("stamp", "1403715524907.5", "1403715524.9075"),
        ("time_ns", "175447000001", "175.447000001"),
        ("Time (µs)", "12", "0.000012"),
        ("time", "2024-03-14T09:15:20.123456789Z", "1710407720.123456789"),
        ("time", "2024-03-14 14:45:20.5+05:30", "1710407720.5"),
        ("time", "2024/03/14 04:15:20-0500", "1710407720"),
        ("Date Time", "14.03.2024 09:15:20,25", "1710407720.25"),
        ("time", "09:15:20.25", "33320.25"),
        ("time", "0 days 00:00:01.500000", "1.5"),
        ("sec;nanosec", "1403715524;5", "1403715524.000000005"),
    ],
)
def test_a_time_comes_out_with_all_its_digits(logs, name, stamp, seconds):
    assert written_times(logs, stamped(name, [stamp])) == [Decimal(seconds)]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(start=st.integers(0, 4 * 10**18), offsets=st.sets(st.integers(0, 90 * 86_400 * 10**9 - 1), min_size=1))
def test_nanoseconds_survive_over_the_longest_span(logs, start, offsets):
    stamps = [start + offset for offset in sorted(offsets)]
    assert written_times(logs, stamped("t [ns]", stamps)) == [Decimal(stamp).scaleb(-9) for stamp in stamps]


@pytest.mark.parametrize(
    ("name", "stamps", "words"),
    [
        ("time", [0, 33, 67, 100], "line 1: 'time' advances by 33 a row"),
        ("time", [1500000000000, 1500010000000, 1500020000000], "Set time_unit"),
        ("time", [45365.5, 45365.5000001, 45365.5000002], "Set time_unit"),
        (
            "time",
            ["01/02/2024 10:00:00"],
            "line 2: in column 'time', '01/02/2024 10:00:00' is not a time that",
        ),
        ("time", ["2024-02-30 10:00:00"], "line 2"),
        ("time (fortnights)", [0], "not a known unit of time"),
        ("time;timestamp", ["0;5"], 'set columns.t = "time"'),
        ("frame", [1, 2], "Set rate"),
        ("tiem", [0], "The nearest is 'tiem'"),
        ("t", [5, 5.5, 6, 4.9], "line 5: the clock jumps back by 1.1 s from line 4"),
        ("t", [0, 0.1, 0.2, 0.3, 1.7e9], "line 6: the time 1700000000 lies more than 90 days after"),
        ("t", ["1.40372E+18"] * 6, "line 3: this row repeats a time with other values"),
    ],
)
def test_a_doubtful_clock_is_named(logs, name, stamps, words):
    assert words in logs.refusal(stamped(name, stamps), "hinge joint")


def test_t_is_seconds_even_if_rows_are_far_apart(logs):
    rows, warning = logs.warned(stamped("t", [0, 10, 20]), "hinge joint")
    assert [t for t, _ in rows] == [0, 10, 20] and "read as seconds" in warning


@pytest.mark.parametrize(
    ("name", "stamps", "options", "times"),
    [
        ("time", [0, 40, 80], {"time_unit": "ms"}, [0, 0.04, 0.08]),
        ("time (s)", [0, 40, 80], {"time_unit": "ms"}, [0, 40, 80]),
        ("Frame", [10, 12, 14], {"rate": 50}, [0.2, 0.24, 0.28]),
        ("t", [0, 1, 3], {"rate": 50}, [0, 0.02, 0.06]),
        ("t", [0, 0.1, 0.2], {"rate": 50}, [0, 0.1, 0.2]),
        ("other", [7, 7, 7], {"rate": 50}, [0, 0.02, 0.04]),
        ("t;capture", ["5;0.1", "6;0.2"], {"columns": {"t": "Capture"}}, [0.1, 0.2]),
    ],
)
def test_the_scene_says_what_the_log_does_not(logs, name, stamps, options, times):
    assert [t for t, _ in logs.read(stamped(name, stamps), "hinge joint", **options)] == times


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 400), st.floats(0, 0.99)), min_size=1, max_size=60))
def test_late_and_repeated_rows_give_the_sorted_log(logs, arrivals):
    ticks = [tick for tick, _ in sorted(arrivals, key=lambda row: row[0] / 100 + row[1])]
    log = "t (s),q (rad)\n" + "".join(f"{tick / 100},{tick}\n" for tick in ticks)
    assert logs.values(log, "hinge joint") == [[tick / 100, tick] for tick in sorted(set(ticks))]


def test_rows_of_one_time_are_joined(logs):
    assert logs.read("t,a.q,b.q\n0,1,\n0,,2\n", "a joint", "b joint") == [(0, {"a.q": 1, "b.q": 2})]


def test_of_two_values_for_one_time_the_first_counts(logs):
    rows, warning = logs.warned("t,q\n0,1\n0.1,2\n0.1,3\n0.2,4\n", "hinge joint")
    assert [values["hinge.q"] for _, values in rows] == [1, 2, 4]
    assert "line 4: this row repeats a time" in warning


def test_a_pause_of_a_day_is_kept(logs):
    times = [0, 0.01, 0.02, 86_400.02, 86_400.03]
    assert [t for t, _ in logs.read(stamped("t", times), "hinge joint")] == times


def test_a_row_without_a_time_is_left_out(logs):
    rows, warning = logs.warned("t,q\nNaN,1\n0.1,2\n", "hinge joint")
    assert rows == [(0.1, {"hinge.q": 2})] and "line 2" in warning
