"""How large a recording may be. Each limit is far above what plants export."""

FILES = 5_000
LOG_ROWS = 1_000_000
LINE_BYTES = 4 * 2**20
TITLE_LINES = 1_000
COLUMNS = 20_000
NAME_LENGTH = 256
MACHINES = 100_000
SIGNALS = 100_000
SERIES = 1_000_000
CYCLES = 1_000_000
JSON_NESTING = 32

# These are held in memory whole.
JSON_DOCUMENT_BYTES = 256 * 2**20
WORKBOOK_BYTES = 2**30
WORKBOOK_CELLS = 50_000_000
WHOLE_CELLS = 500_000_000
CURVE_POINTS = 50_000_000

# A compressed file may grow to UNPACKED_BYTES, and beyond that to UNPACKED_RATIO times its size.
UNPACKED_BYTES = 64 * 2**20
UNPACKED_RATIO = 200

# How much of a file is worked on at once.
CHUNK_BYTES = 4 * 2**20
CHUNK_CELLS = 500_000
