"""Turn a file into samples or queries.

Each format has a module that makes a ``Table``. Columns and rows are chosen from that alone.
"""

from .queries import read_queries
from .read_options import ReadOptions
from .selection import FileSamples, read_samples

__all__ = ["FileSamples", "ReadOptions", "read_queries", "read_samples"]
