"""How much the reader takes. Each limit is checked before the memory that it guards is spent."""

from optimiser.errors import JobError

MAX_BYTES = 512 * 2**20  # all files as given, and any one of them unpacked
MAX_UNPACKED_BYTES = 2**30
MAX_NESTING = 3
MAX_FILES = 20_000
MAX_CELLS = 80_000_000  # rows by columns of one file, whatever they hold
MAX_ASSETS = 20_000
MAX_DATES = 50_000
MAX_VALUES = 30_000_000  # dates by assets
# Attributes are held as Python objects, which take far more memory than arrays.
MAX_ATTRIBUTE_CELLS = 3_000_000
MAX_ATTRIBUTE_ROWS = 100_000

# Prices pack up to some tens to one, and a deflate bomb a thousand to one.
MAX_PACKING_RATIO = 250
_ANY_RATIO_UP_TO_BYTES = 16 * 2**20

TOO_MANY_BYTES = f"The upload is larger than the limit of {MAX_BYTES >> 20} MiB. Compress it, or send less."


def check_count(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise JobError("invalid_data", f"There are {count:,} {noun}, and the limit is {limit:,}.")


def check_cells(rows: int, columns: int) -> None:
    check_count(rows * columns, MAX_CELLS, f"cells ({rows:,} rows by {columns:,} columns)")


def check_shape(dates: int, assets: int) -> None:
    check_count(assets, MAX_ASSETS, "assets")
    check_count(dates, MAX_DATES, "dates")
    check_count(dates * assets, MAX_VALUES, f"values ({dates:,} dates by {assets:,} assets)")


class Allowance:
    """What one upload may still unpack."""

    def __init__(self, given_bytes: int) -> None:
        by_ratio = max(given_bytes * MAX_PACKING_RATIO, _ANY_RATIO_UP_TO_BYTES)
        self._left = min(by_ratio, MAX_UNPACKED_BYTES)
        self._files = 0

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            detail = (
                f"It unpacks to more than the limit: {MAX_UNPACKED_BYTES >> 20:,} MiB in all, "
                f"and {MAX_PACKING_RATIO} times the size of the upload."
            )
            raise JobError("invalid_data", detail)

    def count_files(self, count: int) -> None:
        self._files += count
        check_count(self._files, MAX_FILES, "files")
