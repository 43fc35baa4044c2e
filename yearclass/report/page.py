"""A report page: blocks of text, tables and figures in one HTML file that needs no network."""

import base64
import io
import os
from collections.abc import Iterable, Mapping, Sequence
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


class Page:
    """Collects blocks in reading order. All text is escaped when the page is rendered."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self.subtitle = subtitle
        self.blocks: list[dict[str, Any]] = []

    def heading(self, text: str, level: int = 2) -> None:
        self.blocks.append({"kind": "heading", "text": text, "level": level})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def bullets(self, lines: Iterable[str], look: str = "plain") -> None:
        """A list that looks `plain`, like the `answer`, a `warning` or an `aside`. An empty one is left out."""
        if lines := list(dict.fromkeys(lines) if look == "warning" else lines):
            self.blocks.append({"kind": "bullets", "lines": lines, "look": look})

    def assumptions(self, by_subject: Mapping[str, Sequence[str]]) -> None:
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
        self.blocks.append({"kind": "table", "columns": names, "rows": rows, "caption": caption})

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
        files = resources.files("yearclass.report")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        template = environment.from_string((files / "page.html").read_text(encoding="utf-8"))
        style = (files / "page.css").read_text(encoding="utf-8")
        return template.render(page=self, style=style, version=yearclass.__version__)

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
