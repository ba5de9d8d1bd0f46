"""NumPy, HDF5, Parquet, workbooks, JSON Lines and compressed files."""

import bz2
import datetime
import gzip
import json
import lzma
import tracemalloc
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from toss_poses import NAMES, ROWS, RVEC, WXYZ, XYZW, P, R, T, X, table

from contactfilter.recordings import LogError, read_table, unpacking, write_table

COLUMNS = dict(zip(NAMES, ROWS.T, strict=True))
IMAGES = np.zeros((6, 40, 40), np.uint8)


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array.astype(object) if array.dtype.kind == "U" else array


def parquet(path, columns):
    pq.write_table(pa.table({name: list(values) for name, values in columns.items()}), path, row_group_size=4)


def workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def json_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


def named(keys, values):
    return dict(zip(keys, values.tolist(), strict=True))


def objects(i):
    both = [{"name": "mug", "pose": X[0].tolist()}, {"name": "cube", "pose": X[i].tolist()}]
    return both[:: (-1) ** i]


NESTED = [
    {"position": named("xyz", p), "orientation": named("xyzw", q)} for p, q in zip(P, XYZW, strict=True)
]
SAME = {
    "matrices": (npy, X, {"rate": 25}),
    "Fortran's order, big end first": (npy, np.asfortranarray(X[:, :3], ">f8"), {"rate": 25}),
    "time and pose": (npy, ROWS, {"rotation": "wxyz"}),
    "numbered": (npy, ROWS[:, ::-1], {"columns": {name: str(8 - i) for i, name in enumerate(NAMES)}}),
    "structured": (npy, np.rec.fromarrays([T, X], [("stamp", float), ("pose", float, (4, 4))]), {}),
    "several bodies": (npz, {"t": T, "poses": np.stack([X[::-1], X], 1)}, {"columns": {"cube": "poses[1]"}}),
    "beside other arrays": (npz, {"timestamps": T, "poses": X, "K": np.eye(3), "fps": 25, "rgb": IMAGES}, {}),
    "OpenCV's": (npz, {"times": T, "rvecs": RVEC[..., None], "tvecs": P[:, None]}, {}),
    "R and t": (npz, {"R": R, "t": P}, {"rate": 25}),
    "with headings": (npz, {"data": ROWS, "columns": np.array(NAMES)}, {}),
    "a column each": (hdf5, COLUMNS, {}),
    "groups": (hdf5, {"cube/t": T, "cube/pose": X, "mug/t": T + 1, "mug/pose": X[::-1], "rgb": IMAGES}, {}),
    "an episode": (hdf5, {"a/t": T, "a/pose": X[::-1], "b/t": T, "b/pose": X}, {"group": "b"}),
    "names in a dataset": (
        hdf5,
        {
            "t": np.repeat(T, 2),
            "name": np.tile(["cube", "mug"], 6),
            "pose": np.stack([X, X[::-1]], 1).reshape(12, 16),
        },
        {},
    ),
    "a data frame": (
        hdf5,
        {"df/axis0": np.array(NAMES), "df/axis1": np.arange(6)}
        | {f"df/block{i}_items": np.array(NAMES[4 * i : 4 * i + 4]) for i in range(2)}
        | {f"df/block{i}_values": ROWS[:, 4 * i : 4 * i + 4] for i in range(2)},
        {},
    ),
    "indented": (
        lambda path, records: path.write_text(json.dumps(records, indent=2)),
        [{"t": T[i], "objects": objects(i)} for i in range(6)],
        {},
    ),
    "flat": (parquet, COLUMNS | {"note": "abcdef"}, {"decimal": ","}),
    "structs": (parquet, {"time": T, "pose": NESTED}, {}),
    "lists": (parquet, {"time": T, "pose": X.tolist(), "png": [bytes([i]) * 10**5 for i in range(6)]}, {}),
    "lists of objects": (parquet, {"time": T, "objects": [objects(i) for i in range(6)]}, {}),
    "sheets": (
        workbook,
        {"Notes": [["by", "a camera"]], "Empty": [], "Run": [["Toss"], [], NAMES, *ROWS.tolist()]},
        {},
    ),
    "a sheet each": (workbook, {"mug": [NAMES, [0] + [1] * 7], "cube": [NAMES, *ROWS.tolist()]}, {}),
    "nested": (json_lines, [{"t": t, "cube": {"pose": pose}} for t, pose in zip(T, NESTED, strict=True)], {}),
    "listed": (json_lines, [{"objects": objects(i)} for i in range(6)], {"rate": 25}),
    "keyed": (
        json_lines,
        [{"t": T[i], "seen": {o["name"]: o["pose"] for o in objects(i)}} for i in range(6)],
        {},
    ),
    "side by side": (
        json_lines,
        [{"t": T[i], "names": ["mug", "cube"], "poses": [X[0].tolist(), X[i].tolist()]} for i in range(6)],
        {},
    ),
    "a bare quaternion": (
        json_lines,
        [{"t": t, "pos": p, "quat": q} for t, p, q in zip(T, P.tolist(), WXYZ.tolist(), strict=True)],
        {"rotation": "wxyz"},
    ),
}


@pytest.fixture
def path(logs):
    """Without a suffix, since the content tells the format."""
    return logs.folder / "log"


@pytest.mark.parametrize("name", SAME)
def test_each_container_gives_the_same_poses(logs, path, name):
    write, content, options = SAME[name]
    write(path, content)
    assert_allclose(logs.values(path, **options), ROWS, atol=1e-12)


@pytest.mark.parametrize("name", ["matrices", "OpenCV's", "groups", "lists of objects", "sheets"])
@pytest.mark.filterwarnings("ignore")
def test_a_damaged_container_gives_rows_or_our_error(logs, path, name):
    write, content, options = SAME[name]
    write(path, content)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    assert "log" in logs.refusal(whole[: len(whole) // 2], **options)
    for at in random.integers(len(whole), size=15):
        try:
            rows = list(logs.open(whole[:at] + b"\xff" + whole[at + 1 :], **options))
        except LogError:
            continue
        assert all(np.isfinite(list(values.values())).all() for _, values in rows)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file_is_read(logs, pack):
    assert_allclose(logs.values(pack(table(",".join(NAMES), ROWS).encode())), ROWS, atol=1e-12)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("write", [npy, lambda path, array: npz(path, {"t": T, "poses": array})])
def test_a_pickle_is_never_loaded(logs, path, write):
    write(path, np.array([Trap(logs.folder / "ran")]))
    assert "is a pickle" in logs.refusal(path) and not (logs.folder / "ran").exists()


@pytest.mark.parametrize(
    ("write", "content", "words"),
    [
        (npy, ROWS, "Set rotation in [log]"),
        (npy, np.zeros((4, 4, 500)), "time along the first axis"),
        (hdf5, SAME["an episode"][1], "could be any of 'a', 'b'"),
        (workbook, {"A": [NAMES, ROWS[0].tolist()], "B": [NAMES, ROWS[1].tolist()]}, 'sheet = "A"'),
        (workbook, {"A": [[], NAMES, [0, "oops", *ROWS[0, 2:]]]}, "line 3: in column 'x', 'oops'"),
        (parquet, COLUMNS | {"x": ["1", "2", "oops", "4", "5", "6"]}, "row 3: in column 'x', 'oops'"),
    ],
)
def test_an_unclear_container_gets_its_cause_named(logs, path, write, content, words):
    write(path, content)
    assert words in logs.refusal(path)


def test_hdf5_states_units_and_headings_in_attributes_and_links_are_not_followed(logs, path):
    hdf5(logs.folder / "other.h5", {"x": T})
    with h5py.File(path, "w") as file:
        file["time"], file["position"], file["turn"] = 1000 * T, 1000 * P, WXYZ
        file["time"].attrs["unit"], file["position"].attrs["units"] = "ms", "mm"
        file["x"] = h5py.ExternalLink("other.h5", "x")
    assert_allclose(logs.values(path, "cube position"), ROWS[:, :4], atol=1e-12)
    with h5py.File(path, "w") as file:
        file.create_dataset("log", data=ROWS).attrs["columns"] = NAMES
    assert_allclose(logs.values(path), ROWS, atol=1e-12)


def test_typed_times_keep_their_digits(logs, path):
    stamps = 1_700_000_000_123_456_789 + np.arange(2) * 10**7
    for times in (pa.array(stamps, pa.timestamp("ns", "Asia/Tokyo")), pa.array(stamps)):
        pq.write_table(pa.table({"time": times, "q": [1.0, None]}), path)
        assert logs.values(path, "hinge joint") == [[0.123456789, 1], [0.133456789]]
    path.write_text('{"t": 1700000000.123456789, "q": 1.234}\n')
    assert logs.values(path, "hinge joint") == [[0.123456789, 1.234]]
    npz(path, {"time": np.array([0, 1500], "m8[ms]"), "q": [1, 2]})
    assert logs.values(path, "hinge joint") == [[0, 1], [1.5, 2]]
    workbook(path, {"A": [["time", "q"], [datetime.datetime(2023, 11, 14, 22, 13, 20, 250_000), 1]]})
    assert logs.values(path, "hinge joint") == [[0.25, 1]]


def test_json_lines_may_gain_keys_and_be_cut_off(logs):
    log = (
        "".join(f'{{"t": {i / 100}, "q": null}}\n' for i in range(200))
        + '\n{"q": 2, "t": 2, "b": {"q": 3}}\n'
    )
    rows, warning = logs.warned(log + '{"t": 2.1, "q', "b joint")
    assert rows[-1] == (2, {"b.q": 3}) and "line 203: the last line was cut off" in warning
    assert "line 203: this is no JSON object" in logs.refusal(log + "{'t': 3}\n", "b joint")
    assert "nested too deeply" in logs.refusal('{"t": ' + "[" * 10**5 + "\n", "b joint")


def test_a_data_frames_index_of_times_needs_no_name(logs):
    index = pd.to_datetime([1_700_000_000_250, 1_700_000_000_500], unit="ms")
    pd.DataFrame({"hinge": [0.1, 0.2]}, index).to_parquet(path := logs.folder / "log.parquet")
    assert logs.values(path, "hinge joint") == [[0.25, 0.1], [0.5, 0.2]]


def test_an_estimate_may_be_parquet(logs):
    path = logs.folder / "out.parquet"
    write_table(path, ["t", "=a.q"], [[0.25, 1 / 3], [0.5, np.nan]], origin=1_700_000_000)
    assert pq.read_table(path).to_pydict() == {
        "t": [1_700_000_000.25, 1_700_000_000.5],
        "=a.q": [1 / 3, None],
    }
    assert_allclose(read_table(path)["=a.q"], [1 / 3, np.nan], rtol=0)


def test_a_file_that_would_unpack_past_the_limit_is_refused(logs, path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 2**20)
    zeros = np.zeros(400_000)

    def padded_workbook():
        workbook(path, {"A": [NAMES]})
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet2.xml", zeros.tobytes())

    def unwritten_dataset():
        with h5py.File(path, "w") as file:
            file.create_dataset("t", (10**12,), float, chunks=(1000,))

    for write in (
        lambda: path.write_bytes(gzip.compress(zeros.tobytes())),
        lambda: npz(path, {"t": zeros}),
        lambda: pq.write_table(pa.table({"t": zeros}), path),
        padded_workbook,
        unwritten_dataset,
    ):
        write()
        assert "would unpack past the limit" in logs.refusal(path)


@pytest.mark.parametrize("write", [npz, hdf5, lambda path, columns: pq.write_table(pa.table(columns), path)])
def test_memory_does_not_grow_with_the_file(logs, path, write):
    def peak(count):
        write(path, {"t": np.arange(count) / 100, "q": np.linspace(0, 1, count)})
        tracemalloc.start()
        try:
            assert next(iter(logs.open(path, "hinge joint"))) == (0, {"hinge.q": 0})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(500_000) < 1.2 * peak(40_000) + 2**21
