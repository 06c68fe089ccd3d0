"""`report.html` and `summary.html`: pages that need no other file, no script and no network."""

import base64
import datetime
import io
import json
import re
import warnings
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark._summary import Summary, readable
from fishmark._version import VERSION
from fishmark.output.names import SUMMARY_FILE
from fishmark.output.requests import request
from fishmark.results.report.brief import Brief
from fishmark.results.report.captions import CAPTIONS
from fishmark.results.report.origin import Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL.Image import Image

_DPI = 130
_NO_GLYPH = "Glyph .* missing|Matplotlib currently does not support"
_MOST_ROWS, _MOST_AUDIT_ROWS, _LONGEST_SETTING = 120, 30, 400
_HEADINGS = {
    "se": "standard error",
    "lower": "lower 95%",
    "upper": "upper 95%",
    "ess": "effective draws",
    "r_hat": "R-hat",
}


def drawn(figure: "Figure") -> "Image":
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL.Image import fromarray

    for axes in figure.axes:  # saves a slow search for a free place
        axes.set_title(axes.get_title(), y=1, fontproperties=axes.title.get_fontproperties())
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _compress(image: "Image") -> bytes:
    file = io.BytesIO()
    image.save(file, "png", compress_level=3, dpi=(_DPI, _DPI))
    return file.getvalue()


def _pngs(figures: Mapping[str, "Figure"]) -> dict[str, bytes]:
    """Each is compressed while the next is drawn."""
    with ThreadPoolExecutor(1) as pool:
        images = pool.map(_compress, map(drawn, figures.values()))
        return dict(zip(figures, images, strict=True))


@dataclass(frozen=True)
class Page:
    """`settings` has what remakes the result, by command. `facts` stand beside the verdict.

    A fit's page has a `brief`, which with the first figure is also the page `summary.html`.
    """

    title: str
    summary: Summary
    figures: Mapping[str, "Figure"] = field(default_factory=dict)
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    audit: pd.DataFrame | None = None
    facts: tuple[str, ...] = ()
    brief: Brief | None = None
    origin: Origin = field(default_factory=Origin)

    def led_by(
        self, summary: Summary, figures: Mapping[str, "Figure"], settings: Mapping[str, Any]
    ) -> "Page":
        """A fit's page, with later work on that fit ahead of it."""
        own = self.summary
        doubts = list(dict.fromkeys([*summary.warnings, *own.warnings]))
        joined = Summary(summary.verdict, doubts, own.notes, [*summary.tables, *own.tables])
        of_fit = [f"{label}: {text}" for label, text in (self.brief.facts if self.brief else ())]
        facts = (*summary.notes, f"The fit: {own.verdict}", *of_fit, *self.facts)
        return replace(
            self,
            title=f"{self.title}, {' and '.join(settings)}",
            summary=joined,
            figures={**figures, **self.figures},
            settings={**self.settings, **settings},
            facts=facts,
            brief=None,
        )

    def write(self, path: Path, files: Collection[str] = ()) -> None:
        """Figures that are named in `files` also become PNG files beside the page."""
        import jinja2

        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _NO_GLYPH)
            images = _pngs(self.figures)
            if suffix := request().vectors:
                for name, figure in self.figures.items():
                    figure.savefig(path.with_name(f"{name}.{suffix}"))
        others = [own for own in caught if not re.match(_NO_GLYPH, str(own.message))]
        for own in others:
            warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)
        lacking = "The figures' font lacks some letters of your labels. The tables have them all."
        page = replace(self, facts=(*self.facts, lacking)) if len(others) < len(caught) else self
        for name, image in images.items():
            if f"{name}.png" in files:
                path.with_name(f"{name}.png").write_bytes(image)
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("fishmark.results.report", "templates"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        content = {
            "page": page,
            "heading": self.origin.as_requested().heading,
            "figures": [_figure(name, image) for name, image in images.items()],
            "tables": [_table(title, table) for title, table in self.summary.tables],
            "audit": _audit_examples(self.audit),
            "settings": {command: _settings(own) for command, own in self.settings.items()},
            "version": VERSION,
            "today": datetime.date.today().isoformat(),
            "command": request().command,
        }
        pages = {"report.html": path} | (
            {"summary.html": path.with_name(SUMMARY_FILE)} if self.brief else {}
        )
        for name, file in pages.items():
            text = templates.get_template(name).render(content)
            file.write_text(text, encoding="utf-8", newline="\n")


def _audit_examples(audit: pd.DataFrame | None) -> dict[str, Any] | None:
    """A few rows of every finding but the filter, as a table for the page."""
    if audit is None or (audit := audit[audit["finding"] != "filtered"]).empty:
        return None
    rows_each = _MOST_AUDIT_ROWS // audit["finding"].nunique() + 1
    examples = audit.groupby("finding", observed=True).head(rows_each)
    if examples["file"].nunique() == 1:
        examples = examples.drop(columns="file")
    texts = examples.astype(object).fillna("").astype(str)
    return _table("Examples of what the audit found; audit.csv has them all", texts)


def _figure(name: str, image: bytes) -> tuple[str, str, str, int]:
    """The last is the least width at which its text can be read.

    On a phone, a wider one scrolls.
    """
    width = int.from_bytes(image[16:20], "big")
    return *CAPTIONS[name], base64.b64encode(image).decode(), round(0.42 * width)


def _table(title: str, table: pd.DataFrame) -> dict[str, Any]:
    return {
        "title": title,
        "headings": [_HEADINGS.get(name, str(name).replace("_", " ")) for name in table.columns],
        "rows": readable(table.head(_MOST_ROWS)).to_numpy().tolist(),
        "more": max(len(table) - _MOST_ROWS, 0),
    }


def _settings(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    texts = {
        name: json.dumps(value, ensure_ascii=False, default=lambda v: np.asarray(v).tolist())
        for name, value in settings.items()
    }
    return [
        (
            name,
            text
            if len(text) <= _LONGEST_SETTING
            else f"{text[:60]} … (whole in the saved JSON file)",
        )
        for name, text in texts.items()
        if text not in ("null", "{}", "[]")
    ]
