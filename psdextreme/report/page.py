"""What every page is made of: pictures, tables, and a template that escapes all text."""

import base64
import hashlib
import io
import json
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from psdextreme import __version__
from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.safe_text import terminal_text
from psdextreme.study.text import format_cell, format_number, percent

_MOST_PLAIN_ROWS = 1000
_INK = "#2b333c"
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "psdextreme",
    "font.size": 9.5,
    "axes.edgecolor": "#aab2bb",
    "axes.linewidth": 0.7,
    "axes.labelcolor": _INK,
    "text.color": _INK,
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
    **{f"{axis}tick.labelcolor": _INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 8.5 for axis in "xy"},
}
_PATH = re.compile(r' d="[^"]*"')
_FINE_DIGITS = re.compile(r"(?<=\.\d)\d+| (?=\n)")
_FONTS = re.compile(r"'DejaVu Sans'[^;\"]*?sans-serif")


class Picture(NamedTuple):
    title: str
    caption: str
    #: A data address. As an image, the SVG can neither run a script nor clash with another.
    source: str


def picture(title: str, caption: str, draw: Callable[[Axes], object]) -> Picture:
    """A plot that looks the same whatever the caller's matplotlib settings, without pyplot."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Fixed margins take a fraction of the time of a layout engine.
        figure, text = Figure((4.8, 3.3)), io.StringIO()
        ax = figure.add_axes((0.145, 0.135, 0.825, 0.82))
        draw(ax)
        if len(figure.axes) > 1:
            ax.set_position((0.145, 0.135, 0.73, 0.82))
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    svg = _PATH.sub(lambda path: _FINE_DIGITS.sub("", path[0]), text.getvalue())
    svg = _FONTS.sub("system-ui, sans-serif", re.sub(r">\n\s+<", "><", svg[svg.index("<svg") :]))
    encoded = base64.b64encode(svg.encode()).decode()
    return Picture(title, caption, f"data:image/svg+xml;base64,{encoded}")


class Column(NamedTuple):
    heading: str
    #: The classes of its cells: "num" sorts as numbers, "key" stands out, "code" may break.
    style: str = ""
    meaning: str = ""


class Row(NamedTuple):
    cells: Sequence[str]
    #: "bad" or "lead"; the anchor that the first cell links to; positions in `Table.notes`.
    style: str = ""
    link: str = ""
    notes: Sequence[int] = ()


@dataclass
class Table:
    """The page holds the first rows as HTML, and all of them as data to sort and search."""

    name: str
    columns: Sequence[Column]
    rows: list[Row] = field(default_factory=list)
    #: Each starts with a short name and a colon.
    notes: Sequence[str] = ()
    first: int = 25

    def add(self, values: Iterable[object], **marks: Any) -> None:
        self.rows.append(Row([format_cell(value) for value in values], **marks))

    @property
    def data(self) -> dict[str, Any] | str:
        """For a long table, its JSON compressed and in base 64."""
        rows = [row if any(row[1:]) else row[:1] for row in self.rows]
        data = {"rows": rows, "notes": [*map(terminal_text, self.notes)], "first": self.first}
        if len(rows) <= _MOST_PLAIN_ROWS:
            return data
        packed = zlib.compress(json.dumps(data, separators=(",", ":")).encode())
        return base64.b64encode(packed).decode()


def _visible(value: object) -> object:
    """Control characters and overrides of writing direction are spelled out."""
    return terminal_text(value, keep_newlines=True) if type(value) is str else value


@cache
def environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("psdextreme.report")
    found = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    found.filters |= {"number": format_number, "percent": percent}
    style, script = (loader.get_source(found, name)[0] for name in ("page.css", "tables.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    found.globals |= {
        "style": Markup(style),
        "script": Markup(script),
        "script_hash": Markup(digest),
        "release": __version__,
    }
    return found


def write_page(
    path: PathLike,
    template: str | jinja2.Template,
    protected: Iterable[PathLike] = (),
    /,
    **content: Any,
) -> None:
    text = environment().get_template(template).render(content)
    with replacing(path, inputs=protected) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
