"""Turn a file into samples or queries.

Each format has a module that makes a ``Table``. Columns and rows are chosen from that alone.
"""

from .options import ReadOptions
from .queries import read_queries
from .samples import FileSamples, read_samples

__all__ = ["FileSamples", "ReadOptions", "read_queries", "read_samples"]
