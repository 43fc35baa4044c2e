"""The folder for what can be made again: fitted draws, traced programs and compiled code."""

import hashlib
import math
import os
import re
from contextlib import suppress
from pathlib import Path

# By subfolder, the names that we give. The folder may be one of the user's, so no other file is ever removed.
PARTS = {
    "fits": r"[0-9a-f]{32}\.(npz|nc)",
    "traced": r"[0-9a-f]{64}\.bin",
    "compiled": r".+-[0-9a-f]{64}-(cache|atime)",
}
_USUAL_GB = 2.0


class CacheError(ValueError):
    for_user = True


def cache_folder() -> Path:
    """YEARCLASS_CACHE moves it."""
    import platformdirs

    return Path(os.environ.get("YEARCLASS_CACHE") or platformdirs.user_cache_dir("yearclass"))


def limit() -> float:
    """In bytes."""
    given = os.environ.get("YEARCLASS_CACHE_GB") or _USUAL_GB
    with suppress(ValueError):
        if 0 <= float(given) < math.inf:
            return 1e9 * float(given)
    raise CacheError(f"YEARCLASS_CACHE_GB is {given!r}. Set it to a number of gigabytes, such as 2, or unset it.")


def held(part: str) -> dict[Path, os.stat_result]:
    """Another process may remove files meanwhile."""
    found = {}
    with suppress(OSError):
        for file in (cache_folder() / part).iterdir():
            with suppress(OSError):
                if re.fullmatch(PARTS[part], file.name):
                    found[file] = file.stat()
    return found


def prune(most_bytes: float) -> None:
    """Remove the files that have been unused for longest, until the rest fit."""
    files = {file: about for part in PARTS for file, about in held(part).items()}
    kept = 0
    for file, about in sorted(files.items(), key=lambda pair: -max(pair[1].st_atime, pair[1].st_mtime)):
        kept += max(about.st_size, 1)
        if kept > most_bytes:
            with suppress(OSError):
                file.unlink()


def source_in(folder: Path) -> str:
    """A digest of the modules in a folder and below it."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(folder.rglob("*.py")))).hexdigest()
