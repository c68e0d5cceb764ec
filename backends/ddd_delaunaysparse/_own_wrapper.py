"""The user's own ``delsparse`` module, which compiles itself when imported and does not say why that fails."""

import importlib
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from ddd_ref.protocol import BackendError

GFORTRAN = "gfortran: apt install gfortran, or brew install gcc"
_SPLITS_A_COMMAND = re.compile(r"""[\s'"`$&|;<>()]""")  # It hands its paths to a shell without quoting them.


def _sources(folder: Path) -> list[Path]:
    return [path for path in (folder / "delsparse_src").rglob("*") if path.suffix in (".f", ".f90")]


def is_built(folder: Path) -> bool:
    """Whether it has a library for this machine that no source is newer than."""
    library = folder / f"delsparse.{platform.machine()}.so"
    return library.is_file() and all(path.stat().st_mtime <= library.stat().st_mtime for path in _sources(folder))


def will_compile(folder: Path) -> bool:
    return "delsparse" not in sys.modules and bool(_sources(folder)) and not is_built(folder)


def obstacles(folder: Path) -> str | None:
    """What keeps it from compiling."""
    needed = [] if shutil.which("gfortran") else [GFORTRAN]
    if found := _SPLITS_A_COMMAND.search(str(folder)):
        needed.append(f"a path without {'a space' if found[0] == ' ' else repr(found[0])}: move the folder")
    if not os.access(folder, os.W_OK):
        needed.append("a folder that it can write to")
    return f"to compile, your delsparse module in {folder} needs " + "; and ".join(needed) if needed else None


def load(folder: Path) -> ModuleType:
    # Its first import compiles and prints, so that happens in another process.
    code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import delsparse"
    done = subprocess.run(
        [sys.executable, "-c", code], stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode == 0:
        return importlib.import_module("delsparse")
    # The last line would only say that the library is absent. The compiler's complaint comes before the traceback.
    compiler, _, traceback = done.stderr.partition("Traceback (most recent call last)")
    complaints = [line.strip() for line in compiler.splitlines() if re.search("error|cannot|not found", line, re.I)]
    cause = (complaints or traceback.strip().splitlines()[-1:] or [f"exit status {done.returncode}"])[0]
    advice = obstacles(folder) if "OSError" in traceback else None
    raise BackendError(f"importing your delsparse module failed: {cause}" + (f"; {advice}" if advice else ""))
