"""How large a log may be. Each limit lies far above real use."""

MAX_LINE = 4_000_000  # characters
MAX_COLUMNS = 100_000
# Below 2**23 seconds a float tells nanoseconds apart, so times come out as they went in.
MAX_SPAN = 90 * 86_400.0
MAX_DISORDER = 1.0  # seconds that a row may lie behind the latest one
MAX_PENDING = 200_000  # distinct times within MAX_DISORDER, which are held for sorting
