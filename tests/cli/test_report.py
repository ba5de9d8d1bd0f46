import html
import json
import os
import re
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from contactfilter.cli.report import document, shapes
from contactfilter.cli.report.page import page_of
from contactfilter.cli.report.recorder import Recorder
from contactfilter.cli.report.thinning import Thinned
from contactfilter.dynamics.geometry.shapes import Shape
from contactfilter.models import Scene, Tracker
from contactfilter.recordings import read_table, write_table

from cube_logs import log_of, resting, times, tossed
from scene_files import CUBE_SCENE, joint, link, robot, write_cube

MARKUP = "</script><img src=x onerror=alert(1)><b>&lt;%{x}@@DATA@@"

# Works the page as a user would, and leaves what it saw in the document.
PROBE = """<script>(async () => {
  await drawn;
  const charts = [...document.querySelectorAll(".chart.js-plotly-plot")], view = element("replay");
  const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
  const heights = () => view.data.find((trace) => trace.type === "mesh3d" && trace.z.length === 8).z;
  const seen = {
    title: document.title, headings: texts("#subjects h2"), lanes: texts("#timeline .ytick"),
    links: texts("#logs a"), messages: texts(".message"), verdicts: texts("#verdicts li"),
    injected: document.querySelectorAll("img, .main-svg a").length, start: heights(),
    crosses: charts.flatMap((c) => c.data).filter((t) => t.name?.endsWith("rejected")).map((t) => t.x),
    requests: performance.getEntriesByType("resource").length,
  };
  await Plotly.relayout(charts.at(-1), { "xaxis2.range": [0.1, 0.3] });
  await new Promise((resume) => setTimeout(resume, 200));
  seen.ranges = charts.map((chart) => chart.layout.xaxis.range);
  element("frame").value = element("frame").max;
  element("frame").dispatchEvent(new Event("input"));
  seen.end = heights();
  document.body.append(Object.assign(make("pre", "", JSON.stringify(seen)), { id: "seen" }));
})();</script>"""


def stored(path):
    """The data in a report, by name."""
    found = re.findall(r'<script type="application/json" id="(.*?)">(.*?)</script>', path.read_text("utf-8"))
    return {name: json.loads(text) for name, text in found}


def save(path, log, origin=0):
    names = [name.removeprefix("cube.") for name in log]
    write_table(path, names, np.column_stack([*log.values()]), origin)


def series_of(page):
    return {series["name"]: series for subject in page["subjects"] for series in subject["series"]}


def browse(path, place):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    probed, shot = path.with_name("probed.html"), path.with_name("shot.png")
    probed.write_text(path.read_text("utf-8") + PROBE, "utf-8")
    flags = [
        *("--headless", "--no-first-run", "--disable-quic", "--disable-sync", "--disable-component-update"),
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *("--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--virtual-time-budget=5000"),
        *(f"--user-data-dir={path.parent / 'profile'}", "--window-size=1100,1000", f"--screenshot={shot}"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    command = [browser, *flags, "--dump-dom", f"{probed.as_uri()}#{place}"]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240, check=True).stdout
    return json.loads(html.unescape(re.findall(r'<pre class="" id="seen">(.*?)</pre>', dom)[-1])), imread(
        shot
    )


def test_the_page_works_in_a_browser_and_markup_stays_text(folder, command):
    (folder / "cube.urdf").write_text(robot(link(html.escape(MARKUP))))
    (folder / "scene.toml").write_text(CUBE_SCENE.replace('body = "cube"', f"body = '{MARKUP}'"))
    lines, name = (folder / "b.csv").read_text().splitlines(), "<i>b&amp;.csv"
    lines[31] = "0.3,2,0,0.05,1,0,0,0"
    (folder / name).write_text("\n".join([*lines, "0.4,0.0"]))
    assert command(f"track scene.toml a.csv {name} -o out --report report.html")[0] == 0
    seen, picture = browse(folder / "report.html", 2)

    assert (seen["title"], seen["links"]) == (name, ["a.csv", name])
    assert (seen["headings"], seen["lanes"]) == ([MARKUP], [f"{MARKUP}:ground"])
    (message,), (verdict,) = seen["messages"], seen["verdicts"]
    assert message.startswith(f"{name}, line 42") and verdict.startswith(MARKUP) and "1 of 40" in verdict
    assert seen["injected"] == seen["requests"] == 0
    assert seen["crosses"] == [[0.3]] * 7
    assert seen["ranges"] == [[0.1, 0.3]] * 3
    np.testing.assert_allclose(sorted(seen["start"]), [0.2] * 4 + [0.3] * 4, atol=0.015)
    np.testing.assert_allclose(sorted(seen["end"]), [0.0] * 4 + [0.1] * 4, atol=0.015)
    red, _, blue = np.moveaxis(picture[400:850, :550, :3], 2, 0)
    assert np.count_nonzero(blue - red > 0.25) > 1500, "the cube is missing from the replay"


@pytest.mark.parametrize("flags", ["", "--smooth"])
def test_the_page_holds_the_estimate_and_the_readings(folder, command, flags):
    assert command(f"track scene.toml a.csv -o plain.csv {flags}") == (0, [])
    assert command(f"track scene.toml a.csv -o out.csv --report new/r.html {flags}") == (0, [])
    assert (folder / "out.csv").read_bytes() == (folder / "plain.csv").read_bytes()
    page, estimate = stored(folder / "new" / "r.html")["log-0"], read_table("out.csv")
    for name in ("cube.z", "cube.vz", "cube.wx"):
        series, width = series_of(page)[name], 1.96 * estimate[f"{name}_std"]
        expected = [estimate[name] - width, estimate[name], estimate[name] + width]
        np.testing.assert_allclose([series["low"], series["mean"], series["high"]], expected, atol=1e-5)
    units = [series["unit"] for series in series_of(page).values()]
    assert units == [*np.repeat(["m", "rad", "m/s", "rad/s"], 3), "kg", "m", "m", "m"]
    (sensor,), (lane,) = page["sensors"], page["lanes"]
    np.testing.assert_allclose(sensor["accepted"]["values"]["cube.z"], read_table("a.csv")["z"], atol=1e-6)
    np.testing.assert_allclose(lane["touch"], estimate["cube:ground.touch"], atol=0.0051)
    assert float(sensor["verdict"].split()[0]) == pytest.approx(
        np.mean(sensor["accepted"]["surprise"][1:]), abs=0.01
    )


def test_readings_are_shown_of_the_body_in_the_world_when_they_were_taken(folder, command):
    frames = "camera = {position = [1, 2, 3], rpy = [0.1, 0.2, 0.3]}\n"
    frames += "marker = {position = [0, 0.02, 0.05], rpy = [1, 0, 0]}"
    write_cube(
        folder, f'{CUBE_SCENE}{frames}\ndelay = 0.1\nsymmetry = {{axis = [0, 0, 1], fold = "continuous"}}'
    )
    t, rng = times(0.5), np.random.default_rng(0)
    to_camera = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).inv()
    flips = Rotation.from_rotvec(np.outer(rng.uniform(-3, 3, len(t)), [0, 0, 1]))
    markers = to_camera.apply(resting(t) + flips.apply([0, 0.02, 0.05]) - [1, 2, 3])
    save(
        "a.csv",
        log_of(t, markers, to_camera * flips * Rotation.from_rotvec([1, 0, 0]), (0, 0)),
        1_700_000_000,
    )
    assert command("track scene.toml a.csv -o out.csv --report r.html") == (0, [])
    page = stored(folder / "r.html")["log-0"]
    shown = page["sensors"][0]["accepted"]
    assert page["origin"] == "1700000000"
    np.testing.assert_allclose(shown["t"], t - 0.1, atol=1e-5)
    np.testing.assert_allclose([shown["values"][f"cube.{axis}"] for axis in "xyz"], resting(t).T, atol=1e-5)
    assert np.ptp([shown["values"][f"cube.r{axis}"] for axis in "xyz"], axis=1).max() < 0.1


def test_planar_joint_position_and_touch_sensors(folder, command):
    parts = [*map(link, ("puck", "wheel", "ball")), joint("table", "planar", "world", "puck")]
    (folder / "cube.urdf").write_text(robot(*parts, joint("axle", "continuous", "world", "wheel", 2)))
    sensors = [
        'kind = "planar"\nbody = "puck"\nposition_std = 0.01\nrotation_std = 0.05\nsymmetry = "cube"',
        'kind = "joint"\njoint = "axle"\nstd = 0.05',
        'kind = "position"\nbody = "ball"\nposition_std = 0.01',
        'kind = "touch"\nbodies = ["ball", "puck"]',
    ]
    (folder / "scene.toml").write_text("\n[[sensor]]\n".join(['models = ["cube.urdf"]', *sensors]))
    t, one = times(0.3), np.ones(9)
    log = {"t": t, "puck.x": 0.5 * one, "puck.y": t, "puck.theta": 0.1 + np.pi / 2 * (np.arange(9) % 3)}
    log |= {"axle.q": (6 + 2 * t) % (2 * np.pi), "ball.x": one, "ball.y": one, "ball.z": -4.905 * t**2}
    save("a.csv", log | {"ball:puck.touch": 0 * one})
    assert command("track scene.toml a.csv -o out.csv --report r.html") == (0, [])
    page = stored(folder / "r.html")["log-0"]
    puck, axle, ball, switch = (sensor["accepted"]["values"] for sensor in page["sensors"])
    np.testing.assert_allclose([puck["puck.y"], puck["puck.theta"]], [t, 0.1 * one], atol=1e-6)
    np.testing.assert_allclose(np.diff(axle["axle.q"]), 2 / 30, atol=1e-5)
    np.testing.assert_allclose(ball["ball.z"], log["ball.z"], atol=1e-6)
    assert (
        switch == {"touch": [0] * 9} and page["lanes"] == [] and series_of(page)["axle.v"]["unit"] == "rad/s"
    )


def test_a_batch_with_a_bad_log_gives_the_same_report_in_workers(folder, command):
    (folder / "bad.csv").write_text("t,x\n0,1\n")
    for jobs in (1, 2):
        assert (
            command(f"track scene.toml a.csv bad.csv b.csv -o out{jobs} --jobs {jobs} --report {jobs}.html")[
                0
            ]
            == 1
        )
    one, two = stored(folder / "1.html"), stored(folder / "2.html")
    for report in (one, two):
        assert "no column" in report["common"]["logs"][1].pop("error")
    assert one == two and list(one) == ["common", "log-0", "log-2"]


def test_resume_shows_the_kept_estimates_and_leaves_them_alone(folder, command):
    assert command("track scene.toml a.csv b.csv c.csv -o out --report first.html") == (0, [])
    (folder / "out" / "b.csv").unlink()
    (folder / "out" / "c.csv").write_text("earlier")
    status, (_, warning) = command("track scene.toml a.csv b.csv c.csv -o out --resume --report r.html")
    assert status == 0 and "not an estimate of this log" in warning
    assert (folder / "out" / "c.csv").read_text() == "earlier"
    first, again = stored(folder / "first.html"), stored(folder / "r.html")
    assert [log["kept"] for log in again["common"]["logs"]] == [True, False, True]
    assert again["log-1"] == first["log-1"] and "log-2" not in again
    for name, series in series_of(first["log-0"]).items():
        np.testing.assert_allclose(
            series_of(again["log-0"])[name]["high"], series["high"], rtol=1e-5, atol=1e-7
        )


def test_a_large_batch_keeps_the_plots_of_logs_with_warnings(folder, command, monkeypatch):
    monkeypatch.setattr(document, "MOST_PAGES", 2)
    t = times(1)
    save("c.csv", log_of(t, tossed(t) - [0, 0, 0.2]), 1_700_000_000)
    status, (warning,) = command("track scene.toml a.csv b.csv c.csv -o out --report r.html")
    report = stored(folder / "r.html")
    assert (
        status == 0 and list(report) == ["common", "log-0", "log-2"] and "count from 1700000000 s" in warning
    )
    assert warning.endswith(*report["common"]["logs"][2]["warnings"])
    flagged = t[read_table("out/c.csv")["mismatch"] > 0]
    np.testing.assert_allclose(report["log-2"]["mismatch"], [[flagged[0], flagged[-1]]], atol=1e-6)


def test_a_failure_leaves_the_earlier_report(folder, command, monkeypatch):
    def fill_the_disk(self, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (folder / "r.html").write_text("earlier")
    before = set(os.listdir())
    assert command("track scene.toml none.csv -o out.csv --report r.html")[0] == 1
    monkeypatch.setattr(document.Report, "write", fill_the_disk)
    status, (message,) = command("track scene.toml a.csv -o out.csv --report r.html")
    assert status == 1 and "r.html: No space left" in message
    assert set(os.listdir()) == before | {"out.csv"} and (folder / "r.html").read_text() == "earlier"


def test_a_long_log_has_bounded_memory_and_keeps_its_brief_events(folder):
    scene = Scene.load("scene.toml")
    columns = Tracker(scene).columns
    recorder, still = Recorder(scene, columns, pages=50), 1.0 * np.equal(columns, "cube.qw")
    event = np.isin(columns, ["cube:ground.touch", "cube.vz", "cube.outlier", "mismatch"])
    held = []
    tracemalloc.start()
    for row, (t, _) in enumerate(recorder.watch((k / 100, {"cube.x": 0.0}) for k in range(24_000))):
        recorder.add(np.concatenate([[t], (still + event * (row == 12_345))[1:]]), {})
        if row % 7680 == 7679:
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    page = json.loads(page_of(recorder, 0).plots)
    assert held[-1] < 1.2 * held[0] and len(page["t"]) <= 240
    assert max(series_of(page)["cube.vz"]["high"]) == max(page["lanes"][0]["touch"]) == 1
    ((start, end),) = page["mismatch"]
    assert page["sensors"][0]["rejected"]["t"] == [123.45] and start <= 123.45 <= end < start + 2


@given(st.lists(st.integers(0, 40), min_size=1, max_size=8), st.integers(2, 9))
def test_thinning_does_not_depend_on_how_rows_arrive(sizes, most):
    rows = np.random.default_rng(0).random((sum(sizes), 1))
    first, peak = Thinned(most, 1), Thinned(most, 1, np.maximum)
    for block in np.split(rows, np.cumsum(sizes)[:-1]):
        first.add(block)
        peak.add(block)
    assert len(first.rows) <= most and np.array_equal(first.rows, rows[:: first.period])
    assert peak.rows[:, 0].tolist() == [
        rows[k : k + peak.period].max() for k in range(0, len(rows), peak.period)
    ]


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (Shape.box([1, 2, 3]), 6),
        (Shape.sphere(2), 32 / 3 * np.pi),
        (Shape.cylinder(1, 3), 3 * np.pi),
        (Shape.capsule(1, 3), (3 + 4 / 3) * np.pi),
        (Shape.ellipsoid(1, 2, 3), 8 * np.pi),
        (Shape.convex(Rotation.random(1000, 0).apply([1, 0, 0])), 4 / 3 * np.pi),
    ],
)
def test_a_shape_is_drawn_closed_and_at_its_size(shape, volume):
    points, triangles, _ = shapes._mesh(shape)
    assert np.abs(np.linalg.det(points[np.array(triangles)])).sum() / 6 == pytest.approx(volume, rel=0.05)
    assert len(points) <= 400 and ConvexHull(points).volume <= volume * (1 + 1e-9)
