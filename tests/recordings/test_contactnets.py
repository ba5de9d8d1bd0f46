import io
import pickle
import pickletools
import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from contactfilter.recordings import read_table


@pytest.fixture(scope="module")
def convert():
    main = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "contactnets.py")["main"]
    return lambda *arguments: main([str(argument) for argument in arguments])


@pytest.mark.parametrize("number", [0, 13])
def test_a_toss_equals_its_recording(convert, data, tmp_path, number):
    assert convert(data / "cube" / "original" / f"{number}.pt", "-o", tmp_path) == 0
    ours, recorded = (
        read_table(folder / f"{number:03}.csv") for folder in (tmp_path, data / "cube" / "recorded")
    )
    assert list(ours) == list(recorded)
    for name, values in recorded.items():
        assert_allclose(ours[name], values, rtol=1e-6, atol=1e-7, err_msg=name)


def test_a_pickle_is_never_run_and_a_bad_file_stops_no_other(convert, data, tmp_path, capsys):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    good = data / "cube" / "original" / "0.pt"
    content = good.read_bytes()
    file = io.BytesIO(content)
    for _ in range(3):
        list(pickletools.genops(file))
    (tmp_path / "trap.pt").write_bytes(content[: file.tell()] + pickle.dumps(Trap(), 2) + pickle.dumps([], 2))
    (tmp_path / "cut.pt").write_bytes(content[:-80])
    assert convert(tmp_path / "trap.pt", tmp_path / "cut.pt", good, "-o", tmp_path / "out") == 1
    assert not (tmp_path / "ran").exists()
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["000.csv"]
    assert capsys.readouterr().err.count("is not a ContactNets toss") == 2
