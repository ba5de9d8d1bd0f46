import csv

from matplotlib.image import imread

from contactfilter.cli import main

METHODS = ["truncated", "ccrbpf", "crbpf", "dbc-slam", "constant-velocity", "finite-differences"]


def test_one_run_of_the_block_gives_the_table_and_the_figures(tmp_path, capsys):
    assert main(["reproduce", "-o", str(tmp_path), "--runs", "1", "--scenes", "block"]) == 0
    with (tmp_path / "table.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "scene,method,start,pose_rmse,pose_spread,velocity_rmse,velocity_spread"
    assert [row[:3] for row in rows] == [
        ["block", m, start] for m in METHODS for start in ("known", "measured")
    ]
    pose = {row[1]: float(row[3]) for row in rows if row[2] == "known"}
    assert (
        max(pose[method] for method in METHODS[:4]) < pose["constant-velocity"] < pose["finite-differences"]
    )
    line = next(line for line in capsys.readouterr().out.splitlines() if "ccrbpf" in line)
    assert f"{pose['ccrbpf']:.4f}" in line
    assert line.endswith("0.015 +- 0.004")
    assert all(imread(tmp_path / f"block-{start}.png").std() > 0.05 for start in ("known", "measured"))


def test_the_table_does_not_depend_on_the_jobs(folder, command):
    line = "reproduce --runs 3 --scenes block --methods finite-differences"
    assert command(f"{line} --jobs 1 -o one") == command(f"{line} --jobs 2 -o two") == (0, [])
    assert (folder / "one/table.csv").read_bytes() == (folder / "two/table.csv").read_bytes()


def test_an_output_that_is_a_file_is_refused_at_once(folder, command):
    status, (message,) = command("reproduce -o a.csv")
    assert (status, "a.csv is a file" in message) == (1, True)
