"""How large a log may be. Each limit lies far above real use."""

MAX_LINE = 4_000_000  # characters
MAX_COLUMNS = 100_000
# Below 2**23 seconds a float tells nanoseconds apart, so times come out as they went in.
MAX_SPAN = 90 * 86_400.0
LARGEST_PLAIN_START = 100_000  # seconds. Times that start later count from an origin.
MAX_DISORDER = 1.0  # seconds that a row may lie behind the latest one
MAX_PENDING = 200_000  # distinct times within MAX_DISORDER, which are held for sorting
MAX_WIDTH = 256  # values that one array or list has for each time. More are an image, and are passed over.
# A file may unpack to the larger of these. Real logs pack to a twentieth at best.
MAX_UNPACKED = 256 * 2**20  # bytes
MAX_PACKING = 100  # times its size
MAX_PIECE = 256 * 2**20  # bytes that must be unpacked in memory at once, such as a chunk of a bag
MAX_WORKBOOK_PART = 32 * 2**20  # bytes of a workbook's texts or styles, which are held in memory
