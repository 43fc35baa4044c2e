"""A report page: blocks of text, tables and figures in one HTML file that needs no network."""

import base64
import hashlib
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

import yearclass
from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.plots.numbers import readable

_LIBRARIES = {"d3.min.js": ["d3"], "plot.umd.min.js": ["plot", "bundled"]}  # with their licences
_EXPLORER = ("words", "run", "verdict", "tables", "charts", "figures", "explorer")  # each uses those before it


class Page:
    """Collects blocks in reading order. All text is escaped when the page is rendered."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self.subtitle = subtitle
        self.blocks: list[dict[str, Any]] = []
        self.explorer: Mapping[str, Any] | None = None  # the data of the controls and live figures, if it has them
        self._folding = False

    def fold(self) -> None:
        """From here on, each main heading folds its section away. Warnings stay in sight."""
        self._folding = True

    @contextmanager
    def part(self, look: str) -> Iterator[None]:
        """Blocks that the style sheet and the scripts treat as one. It cannot span a heading that folds."""
        self.blocks.append({"kind": "open", "look": look})
        yield
        self.blocks.append({"kind": "close"})

    def heading(self, text: str, level: int = 2) -> None:
        kind = "fold" if self._folding and level == 2 else "heading"
        self.blocks.append({"kind": kind, "text": text, "level": level})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def bullets(self, lines: Iterable[str], look: str = "plain") -> None:
        """A list that looks `plain`, like the `answer`, a `warning` or an `aside`. An empty one is left out."""
        if lines := list(dict.fromkeys(lines) if look == "warning" else lines):
            self.blocks.append({"kind": "bullets", "lines": lines, "look": look})

    def assumptions(self, by_subject: Mapping[str, Sequence[str]]) -> None:
        self.fold()
        self.heading("Assumptions")
        for subject, lines in by_subject.items():
            if lines:
                self.heading(subject, 3)
                self.bullets(lines)

    def table(self, table: pd.DataFrame, caption: str = "", marks: pd.DataFrame | None = None) -> None:
        """The columns of a table. `marks` holds "good" or "bad" for cells to shade, under the same labels.

        A cell's second line is set small.
        """
        names = [str(name) for name in table.columns]
        looks = (pd.DataFrame() if marks is None else marks).reindex_like(table).astype(object).fillna("")
        rows = [
            [(readable(cell, name), look) for name, cell, look in zip(names, cells, row_looks, strict=True)]
            for cells, row_looks in zip(table.itertuples(index=False), looks.to_numpy(), strict=True)
        ]
        prose = [any(len(row[at][0].partition("\n")[0]) > 40 for row in rows) for at in range(len(names))]
        self.blocks.append({"kind": "table", "columns": names, "rows": rows, "prose": prose, "caption": caption})

    def figure(self, figure: Figure, caption: str) -> None:
        drawing = io.BytesIO()
        if layout := figure.get_layout_engine():  # left to savefig, this would cost one more drawing of everything
            layout.execute(figure)
            figure.set_layout_engine(None)
        with matplotlib.rc_context({"svg.hashsalt": "yearclass"}):
            figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
        encoded = base64.b64encode(drawing.getvalue()).decode("ascii")
        self.blocks.append({"kind": "figure", "svg": encoded, "caption": caption})

    def html(self) -> str:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        scripts, data = _scripts(self.explorer is not None), ""
        if self.explorer is not None:  # without a "<", no name can end the element that holds it
            data = json.dumps(self.explorer, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
        digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
        return environment.from_string(_read("page.html")).render(
            page=self,
            sections=_sections(self.blocks),
            style=_read("page.css"),
            scripts=scripts,
            allowed=" ".join(f"'sha256-{digest}'" for digest in digests),
            data=data,
            version=yearclass.__version__,
        )

    def save(
        self, folder: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame], inputs: Iterable[Path] = ()
    ) -> Path:
        """Write each table as CSV, and report.html, whose path is returned. They appear together or not at all."""
        html = self.html()
        with replacing(folder, inputs) as scratch:
            for name, table in tables.items():
                write_csv(table, scratch / f"{name}.csv")
            write_text(html, scratch / "report.html")
        return Path(folder) / "report.html"


def _sections(blocks: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """What is always in sight, and then each fold. A fold's warnings go beneath it, with the heading they had."""
    sections: list[dict[str, Any]] = [{"title": None, "blocks": [], "warnings": []}]
    subject = ""
    for block in blocks:
        if block["kind"] == "fold":
            sections.append({"title": block["text"], "blocks": [], "warnings": []})
            subject = ""
        elif len(sections) > 1 and block["kind"] == "bullets" and block["look"] == "warning":
            sections[-1]["warnings"] += [f"{subject}{line}" for line in block["lines"]]
        else:
            sections[-1]["blocks"].append(block)
            subject = f"{block['text']}: " if block["kind"] == "heading" else subject
    return sections


def _scripts(explorer: bool) -> list[str]:
    libraries = [
        "".join(f"/*\n{_read('vendor', f'{notice}.LICENSE')}*/\n" for notice in notices) + _read("vendor", name)
        for name, notices in (_LIBRARIES.items() if explorer else ())
    ]
    own = "".join(_read("scripts", f"{name}.js") for name in ("page", *_EXPLORER * explorer))
    return [*libraries, f'"use strict";\n{own}']


def _read(*path: str) -> str:
    return resources.files("yearclass.report").joinpath(*path).read_text(encoding="utf-8")
