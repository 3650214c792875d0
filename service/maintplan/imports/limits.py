"""How large a file may be. Each limit is above real use, and is checked before the memory is spent."""

from maintplan.domain.errors import LimitError

MB = 1 << 20
MAX_FILE_BYTES = 2048 * MB
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1000
# What a spreadsheet's cell holds is 32,767.
MAX_CELL_LENGTH = 100_000
MAX_ROW_BYTES = 4 * MB
# A workbook's sheet is held in memory whole, at about 32 bytes a cell, empty ones included.
MAX_UNPACKED_BYTES = 2048 * MB
MAX_SHEET_CELLS = 50_000_000
MAX_SHEETS = 500


class FileTooLargeError(LimitError):
    code = "body-too-large"
    title = "The body is past its limit"


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise FileTooLargeError(f"A file takes at most {MAX_FILE_BYTES // MB:,} MB. Split it, and import each part.")


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise LimitError(f"A file holds at most {MAX_ROWS:,} rows. Split it, and import each part.")


def check_columns(columns: int, row: int) -> None:
    if columns > MAX_COLUMNS:
        raise LimitError(
            f"Row {row} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Delete the ones that are not needed."
        )
