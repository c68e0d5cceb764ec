"""Every name, argument, flag and key of a release stays. Each surface.json is that release's output: never renew it."""

import functools
import json
import re
from pathlib import Path

import pytest

from release import surface

DATA = Path(__file__).parents[1] / "data"
# For these, None means the earlier default, or a value that is chosen automatically.
MAY_DEFAULT_TO_NONE = ("trials", "query_count", "samples")


@functools.cache
def offered(part):
    return set(surface.PARTS[part]())


def lost(pinned, present):
    with_none = functools.partial(re.sub, rf"\(({'|'.join(MAY_DEFAULT_TO_NONE)})=.*\)$", r"(\1=None)")
    return sorted(entry for entry in pinned if not {entry, with_none(entry)} & present)


@pytest.mark.parametrize("release", ["release-1", "release-2", "release-3"])
@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_is_removed(release, part):
    pinned = json.loads((DATA / release / "surface.json").read_text())[part]
    assert len(pinned) > 50
    assert lost(pinned, offered(part)) == []


def test_only_an_automatic_default_may_change():
    pinned = ["f(trials=100)", "g(trials=100)", "f(rescale=True)", "f(x at 0)"]
    present = {"f(trials=None)", "g(trials=50)", "f(rescale=None)", "f(x at 1)"}
    assert lost(pinned, present) == sorted(pinned[1:])
