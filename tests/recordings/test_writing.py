import errno
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from contactfilter.recordings import LogError, atomic_output, read_table, write_table


def test_a_table_reads_back(tmp_path):
    columns = ["t", "=evil().x", "a,b.q", 'c"d:e.touch', "würfel.x"]
    rows = np.array([[0.1 + 0.2, 1 / 3, -1e-30, 1, math.nan], [0.5, 1.234, 2e15, 0, 5]])
    write_table(tmp_path / "new" / "out.csv", columns, rows)
    assert (tmp_path / "new" / "out.csv").read_text(encoding="utf-8").startswith("t,'=evil().x,")
    table = read_table(tmp_path / "new" / "out.csv")
    assert list(table) == columns and table["t"][0] == 0.1 + 0.2
    assert_allclose(np.column_stack(list(table.values())), rows, rtol=5e-9)


def test_a_table_with_a_name_twice_is_refused(logs):
    with pytest.raises(LogError, match="line 1: two columns are called 'x'"):
        read_table(logs.write("t,x,x\n0,1,2\n"))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, LogError])
def test_an_interruption_leaves_the_old_output(logs, failure):
    def rows():
        yield from ([i, 1] for i in range(5000))
        raise failure

    path = logs.write("old", "out.csv")
    with pytest.raises(failure):
        write_table(path, ["t", "x"], rows())
    assert list(logs.folder.iterdir()) == [path] and path.read_text() == "old"


def test_a_full_disk_leaves_the_old_output_and_names_it(logs):
    """A limit on the size of files makes writes fail part of the way, as a full disk does."""
    path = logs.write("old", "out.csv")
    code = """
import resource, sys
from contactfilter.recordings import write_table
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
try:
    write_table(sys.argv[1], ["t", "x"], ([i, 1] for i in range(5000)))
except OSError as error:
    print(error.errno, error.filename)
"""
    output = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert output.strip() == f"{errno.EFBIG} {path}"
    assert list(logs.folder.iterdir()) == [path] and path.read_text() == "old"


def test_an_output_appears_only_at_the_end_and_keeps_its_link_and_mode(logs):
    target, link = logs.write("old", "real.csv"), logs.folder / "link.csv"
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_output(link) as temporary:
        temporary.write_text("new")
        assert link.read_text() == "old"
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["a\r=1+1.q", "a\n@b.q", " =b.q", "a;=b.q", 'a;"-b.q', "a\t+b.q", "'=b.q"])
def test_no_part_of_a_name_starts_a_formula(tmp_path, name):
    write_table(tmp_path / "out.csv", ["t", name], [[0, 1]])
    header, _ = (tmp_path / "out.csv").read_bytes().decode().splitlines()
    assert not [cell for cell in re.split("[,;\t]", header) if cell.lstrip('" ').startswith(tuple("=+-@"))]
    assert list(read_table(tmp_path / "out.csv")) == ["t", name]
