"""How large a file may be. A pool of 20,000 pairs in one file is well inside each limit."""

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 500
MAX_CELLS = 5_000_000
MAX_CELL_LENGTH = 20_000
MAX_SHEETS = 500
