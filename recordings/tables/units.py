"""The units that a column may be in."""

import math
import re
import unicodedata


def _spellings(divisors: dict[str, float]) -> dict[str, float]:
    return {word: divisor for words, divisor in divisors.items() for word in words.split()}


# A value divided by these is in SI units. Dividing by 1000 rounds better than multiplying by 0.001.
DIVISORS = {
    "length": _spellings(
        {
            "m meter meters metre metres": 1.0,
            "cm centimeter centimeters centimetre centimetres": 100.0,
            "mm millimeter millimeters millimetre millimetres": 1000.0,
            "um μm": 1e6,
            "in inch inches": 1 / 0.0254,
            "ft foot feet": 1 / 0.3048,
        }
    ),
    "angle": _spellings({"rad radian radians": 1.0, "deg degree degrees °": 180 / math.pi}),
    "force": _spellings({"n newton newtons": 1.0, "mn": 1000.0, "kn": 0.001, "lbf": 1 / 4.4482216152605}),
    "torque": _spellings({"nm": 1.0, "ncm": 100.0, "nmm mnm": 1000.0}),
    "time": _spellings(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis millisecond milliseconds": 1e3,
            "us μs usec micros microsecond microseconds": 1e6,
            "ns nsec nanos nanosecond nanoseconds": 1e9,
        }
    ),
}
EXAMPLES = {
    "length": "m, cm, mm or in",
    "angle": "rad or deg",
    "force": "N or kN",
    "torque": "Nm or Nmm",
    "time": "s, ms, us or ns",
}


def divisor(unit: str, quantity: str) -> float | None:
    """What to divide by to get SI units, or None if `unit` is not one of `quantity`."""
    return DIVISORS[quantity].get(re.sub(r"[\s.*·⋅-]", "", unicodedata.normalize("NFKC", unit).casefold()))
