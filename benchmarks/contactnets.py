"""Turn the public ContactNets cube tosses into logs in our columns.

    python benchmarks/contactnets.py contact-nets/data/tosses_processed/*.pt -o recorded

The recordings are by S. Pfrommer, M. Halm and M. Posa ("ContactNets", CoRL 2020; BSD-3), at
github.com/DAIRLab/contact-nets. Each is one tensor in PyTorch's legacy format: five pickles, then numbers.
The pickles are only disassembled, so nothing in them runs, and PyTorch is not needed.
"""

import argparse
import io
import pickletools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from contactfilter.recordings import write_table

RATE = 148  # rows in a second
HALF_WIDTH = 0.0524  # metres: the files' unit of length
STATE = ("x", "y", "z", "qw", "qx", "qy", "qz", "vx", "vy", "vz", "wx", "wy", "wz")
COLUMNS = ("t", *(f"cube.{name}" for name in STATE))

_MAGIC = 0x1950A86A20F9469CFC6C
_TYPES = {"torch DoubleStorage": "<f8", "torch FloatStorage": "<f4"}


def read_tensor(path: Path) -> NDArray[np.float64]:
    """The one tensor in a file of PyTorch's legacy format. Raises ValueError for anything else."""
    file = io.BytesIO(path.read_bytes())
    if _literals(file) != [_MAGIC]:
        raise ValueError("it lacks the mark of PyTorch's legacy format")
    _version, _system, tensor, storages = (_literals(file) for _ in range(4))
    match tensor:
        case ["torch._utils _rebuild_tensor_v2", "storage", kind, _, _, int(size), int(offset), *axes, _] if (
            kind in _TYPES and len(storages) == 1 and len(axes) == 6 and all(type(n) is int for n in axes)
        ):
            stored = int.from_bytes(file.read(8), "little")
            numbers = np.frombuffer(file.read(), _TYPES[kind])
            if not stored == size == len(numbers):
                raise ValueError(f"it has {len(numbers)} of its {size} numbers")
            return _view(numbers, offset, axes[:3], axes[3:]).astype(float)
    raise ValueError("it does not hold one tensor of floats with three axes")


def _literals(file: io.BytesIO) -> list[Any]:
    """The numbers and names that the next pickle spells out."""
    return [
        argument
        for opcode, argument, _ in pickletools.genops(file)
        if argument is not None and not opcode.name.endswith(("PROTO", "PUT", "GET"))
    ]


def _view(numbers: NDArray[Any], offset: int, shape: Sequence[int], strides: Sequence[int]) -> NDArray[Any]:
    # Unlike as_strided, this constructor checks that the view lies inside the buffer.
    size = numbers.itemsize
    return np.ndarray(shape, numbers.dtype, numbers, offset * size, [stride * size for stride in strides])


def toss(tensor: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of COLUMNS, from a tensor whose rows start with position, quaternion, velocity and body spin."""
    if tensor.shape[0] != 1 or tensor.shape[1] < 2 or tensor.shape[2] < len(STATE):
        raise ValueError(f"its shape is {tensor.shape}, and a toss has 1 x rows x 19")
    position, quaternion, velocity, body_spin = np.split(tensor[0, :, : len(STATE)], [3, 7, 10], axis=1)
    spin = Rotation.from_quat(np.roll(quaternion, -1, axis=1)).apply(body_spin)
    t = np.arange(len(position)) / RATE
    return np.column_stack(
        [t, position * HALF_WIDTH, quaternion, _centred(velocity) * HALF_WIDTH, _centred(spin)]
    )


def _centred(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """The files hold backward differences, which lag by half a row."""
    return (rates + np.vstack([rates[1:], rates[-1:]])) / 2


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", type=Path, nargs="+", metavar="N.pt")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    args = parser.parse_args(argv)
    status = 0
    for path in args.files:
        try:
            write_table(args.output / f"{path.stem.zfill(3)}.csv", COLUMNS, toss(read_tensor(path)))
        except OSError as error:
            print(f"{error.filename}: {error.strerror}.", file=sys.stderr)
            status = 1
        except ValueError as error:
            print(f"{path} is not a ContactNets toss: {error}.", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
