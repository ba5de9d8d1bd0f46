import warnings

import pytest

from contactfilter.recordings import Layout, LogError, LogWarning, open_log

FIELDS = {
    "pose": "x y z qw qx qy qz",
    "planar": "x y theta",
    "position": "x y z",
    "joint": "q",
    "touch": "touch",
    "wrench": "force_x force_y force_z torque_x torque_y torque_z",
}


class Logs:
    """Writes logs and reads them. A sensor is written as "cube pose" or "hinge joint"."""

    def __init__(self, folder):
        self.folder = folder

    @staticmethod
    def layout(*sensors, driven=(), optional=(), lengths=(), **options):
        def groups(given):
            pairs = [sensor.split() for sensor in given]
            return tuple(tuple(f"{label}.{field}" for field in FIELDS[kind].split()) for label, kind in pairs)

        return Layout(groups(sensors or ["cube pose"]), groups(driven), optional, frozenset(lengths), options)

    def write(self, content, name="log.csv"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def open(self, log, *sensors, **options):
        paths = self.write(log) if isinstance(log, str | bytes) else log
        return open_log(paths, self.layout(*sensors, **options))

    def read(self, log, *sensors, **options):
        """The rows, which must come without a warning."""
        with warnings.catch_warnings(action="error", category=LogWarning):
            return list(self.open(log, *sensors, **options))

    def values(self, log, *sensors, **options):
        """The rows as lists, the time first."""
        return [[t, *values.values()] for t, values in self.read(log, *sensors, **options)]

    def warned(self, log, *sensors, **options):
        """The rows, and the only warning."""
        with pytest.warns(LogWarning) as caught:
            rows = list(self.open(log, *sensors, **options))
        (warning,) = caught
        return rows, str(warning.message)

    def refusal(self, log, *sensors, **options):
        with pytest.raises(LogError) as caught:
            list(self.open(log, *sensors, **options))
        assert str(self.folder) in str(caught.value)
        return str(caught.value)


@pytest.fixture
def logs(tmp_path):
    return Logs(tmp_path)
