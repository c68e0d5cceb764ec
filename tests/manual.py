"""What the manual promises, read from its pages."""

import re
from pathlib import Path


def printed_rules():
    """The code, the verdict (or "") and the meaning of each rule, in order."""
    page = (Path(__file__).parents[1] / "docs" / "results.md").read_text(encoding="utf-8")
    return re.findall(r"^\| \d+ \| `(\w+)` \| (?:`(\w+)`)? ?\| (.+) \|$", page, re.M)
