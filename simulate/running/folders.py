"""What a run may count on: its folder to itself, room on the disk, and memory."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from yearclass.simulate.base.errors import SettingError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other processes. The system lets go of it when this one ends, however it ends.

    A folder that is made here and stays empty is removed again.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.resolve() / ".lock", is_singleton=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise SettingError(f"{folder}: another run is using it. Wait for that, or choose another folder.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            if made and lock.lock_counter == 1 and [path.name for path in folder.iterdir()] == [".lock"]:
                (folder / ".lock").unlink()
                for path in made:
                    path.rmdir()
        lock.release()


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SettingError(
            f"{folder}: cannot be written to ({os.strerror(error.errno) if error.errno else error}). What was there "
            "is unharmed. Make room and run again, or choose another folder."
        ) from error


def check_room(folder: Path, needed: float) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise SettingError(
            f"The results would take {needed / 1e9:.3g} GB in {folder}, which has {free / 1e9:.3g} GB free. Lower "
            "draws or years, name fewer variables in keep, or choose another folder."
        )


def check_memory(needed: float, what: str, cure: str) -> None:
    if needed > 0.6 * (there := memory()):
        raise SettingError(
            f"{what} would take {needed / 1e9:.3g} GB of memory, too much for this machine's {there / 1e9:.3g} GB. "
            + cure
        )


def memory() -> float:
    """In bytes: the machine's, or the limit of this container or batch job if that is lower."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                limits.append(int((Path("/sys/fs/cgroup") / group / "memory.max").read_text()))
    return min(limits, default=64e9)  # Windows does not say
