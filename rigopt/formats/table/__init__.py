"""Data files: columns of numbers under a header, as people and spreadsheets save them."""

from ._file import Table, read_table
from ._header import NoColumnError

__all__ = ["NoColumnError", "Table", "read_table"]
