"""The examples that ship with the package."""

import tomllib
from importlib import resources
from pathlib import Path

from yearclass.data.errors import InputError

DEFAULT = "western-baltic-cod"


def examples() -> dict[str, str]:
    """Each example's name and title."""
    studies = sorted(_folder().glob("*/study.toml"), key=lambda path: (path.parent.name != DEFAULT, path))
    return {path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["title"] for path in studies}


def example(name: str = DEFAULT) -> Path:
    """The folder of an example, which holds its study.toml and its data."""
    if name not in (known := examples()):
        from yearclass.data.tables.text import suggestion

        raise InputError(f"There is no example {name!r}.{suggestion(name, known)} Choose from {', '.join(known)}.")
    return _folder() / name


def _folder() -> Path:
    return Path(str(resources.files("yearclass.data"))) / "examples"
