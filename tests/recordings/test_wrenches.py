"""What a wrench sensor reads, as columns and in a bag."""

import pytest
from bag_files import FORMATS, Recorder

INPUTS = tuple(f"cube.{name}" for name in ("fx", "fy", "fz", "tx", "ty", "tz"))
SENSORS = ("cube position", "wrist wrench")
UNITS = {"length_unit": "mm", "angle_unit": "deg", "optional": INPUTS}


def felt(logs, log, *sensors, **options):
    rows = logs.read(log, *sensors or SENSORS, **UNITS, **options)
    return [{name: value for name, value in values.items() if name[-2] != "."} for _, values in rows]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("wrist.force_z,wrist.torque_x", {}),
        ("Wrist Fz (N),Wrist Tx (Nm)", {}),
        ("/wrist/raw.wrench.force.z,/wrist/raw.wrench.torque.x", {}),
        ("force_z,torque_x", {}),
        ("ft.force_z,ft.torque_x", {"up": "y"}),
        ("Fz,Mx", {"columns": {"wrist.force_z": "Fz", "wrist.torque_x": "Mx"}}),
    ],
)
def test_a_log_gives_some_axes_and_no_unit_of_length_scales_them(logs, header, options):
    log = f"t,x,y,z,{header}\n0,1,2,3,9,40\n0.001,,,,0,0\n0.002,,,,,2\n"
    assert felt(logs, log, **options) == [
        {"wrist.force_z": 9, "wrist.torque_x": 40},
        {"wrist.force_z": 0, "wrist.torque_x": 0},
        {"wrist.torque_x": 2},
    ]


def test_a_force_on_a_body_is_not_a_reading(logs):
    log = "t,x,y,z,fx,{0}.force_x (kN),{0}.torque_x (Nmm)\n0,1,2,3,4,5,6\n"
    for name in ("wrist", "cube"):
        assert felt(logs, log.format(name), "cube position", f"{name} wrench") == [
            {"cube.fx": 4, f"{name}.force_x": 5000, f"{name}.torque_x": 0.006}
        ]
    assert "no column 'wrist.force_x'" in logs.refusal("t,x,y,z,fx\n0,1,2,3,4\n", *SENSORS, **UNITS)


@pytest.mark.parametrize("form", FORMATS)
def test_a_bag_gives_it_ten_times_as_fast(logs, form):
    bag = Recorder(logs.folder, form)
    for ms in range(20):
        for topic, sign in (("/ft/raw", -1), ("/ft/filtered", 1)):
            wrench = bag.make("Wrench", bag.make("Vector3", sign * ms, 2, 3), bag.make("Vector3", 4, 5, 6))
            bag.add(topic, bag.make("WrenchStamped", bag.header(ms, "sensor"), wrench))
        if not ms % 10:
            bag.pose("/cube", ms, (1, 2, 3))
    assert "wrist could be any of '/ft/raw', '/ft/filtered'" in logs.refusal(bag.write(), *SENSORS)
    rows = felt(logs, bag.path, columns={"wrist": "/ft/filtered"})
    assert [list(row.values()) for row in rows] == [[ms, 2, 3, 4, 5, 6] for ms in range(20)]
    assert felt(logs, bag.path, "cube position") == [{}, {}]
