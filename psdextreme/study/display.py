"""A result as tables for people, in a terminal or a notebook."""

import html
import textwrap
from typing import Any, NamedTuple

import numpy as np

from psdextreme.io.safe_text import terminal_text
from psdextreme.study.quantities import QUANTITIES
from psdextreme.study.records import Notice
from psdextreme.study.result import Result
from psdextreme.study.selection import by_importance
from psdextreme.study.text import format_cell, format_table, percent

#: Each table appears if the result has its first quantity.
_TABLES = {
    "Design limit loads": (
        *("design", "estimate", "bound", "rms", "crossing_rate", "peak_factor"),
        *("condition", "note"),
    ),
    "Strength, in the worst condition": (
        *("allowable", "factor_of_safety", "required_strength", "margin"),
        *("failure_probability", "reliability_index"),
    ),
    "Exceedance of a level, in the worst condition": ("level", "exceedance", "safe_duration"),
}


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[tuple[Any, ...]]


def headline(result: Result) -> str:
    """What the design loads mean, as a sentence."""
    confidence = f", with {percent(result.confidence)} confidence" if result.bounded else ""
    return (
        f"Design loads are not passed with probability {percent(result.probability)}{confidence}."
    )


def notice_text(notice: Notice) -> str:
    """A warning, led by its condition."""
    return f"{notice.condition}: {notice.message}" if notice.condition else notice.message


def _tables(result: Result, limit: int | None) -> list[Table]:
    shortened = limit is not None and len(result.names) > limit
    columns = result._columns(np.sort(by_importance(result)[:limit]) if shortened else None)
    headings = {key: heading for key, (heading, _) in QUANTITIES.items()}
    headings["bound"] = f"{percent(result.confidence)} bound"
    # The design load repeats one of the estimate and the bound.
    hidden = {"bound" if result.bounded else "estimate"}
    if not any(result.units):
        hidden.add("unit")
    if len(result.conditions) == 1:
        hidden.add("condition")
    warned = {name for notice in result.warnings for name in notice.channels}
    if warned:
        columns["note"] = np.array(["!" * (name in warned) for name in columns["channel"]], object)
    tables = []
    for caption, wanted in _TABLES.items():
        if wanted[0] not in columns:
            continue
        kept = ~np.isnan(columns[wanted[0]])
        keys = [k for k in ("channel", "unit", "side", *wanted) if k in columns and k not in hidden]
        rows = list(zip(*(columns[key][kept].tolist() for key in keys), strict=True))
        tables += [Table(caption, [headings.get(key, key) for key in keys], rows)] if rows else []
    return tables


def _notes(result: Result, limit: int | None, warnings: bool) -> list[str]:
    notes = [f"{condition.name}: {condition.method}" for condition in result.conditions]
    if limit is not None and len(result.names) > limit:
        notes.insert(0, f"These are the {limit} most critical of {len(result.names)} channels.")
    if any(notice.channels for notice in result.warnings):
        notes.append("! marks a channel that a warning concerns.")
    return notes + [f"Warning: {notice_text(notice)}" for notice in result.warnings if warnings]


def as_text(result: Result, *, limit: int | None = None, warnings: bool = True) -> str:
    """The tables for at most `limit` channels, then the methods and the warnings."""
    notes = (
        textwrap.fill(terminal_text(note), 100, subsequent_indent="  ")
        for note in _notes(result, limit, warnings)
    )
    return "\n\n".join(
        [
            f"{terminal_text(result.title)}\n{headline(result)}",
            *(f"{t.caption}\n{format_table(t.header, t.rows)}" for t in _tables(result, limit)),
            "\n".join(notes),
        ]
    )


def as_html(result: Result, *, limit: int | None = None) -> str:
    notes = _notes(result, limit, warnings=True)
    return as_fragment(result.title, headline(result), _tables(result, limit), notes)


def as_fragment(title: str, lead: str, tables: list[Table], notes: list[str]) -> str:
    """A fragment of a page, for a notebook, with every piece of text escaped."""

    def tag(name: str, value: object) -> str:
        return f"<{name}>{html.escape(format_cell(value))}</{name}>"

    parts = [f"<p>{tag('strong', title)}<br>{html.escape(lead)}</p>"]
    for table in tables:
        head = "".join(tag("th", heading) for heading in table.header)
        body = "".join(f"<tr>{''.join(tag('td', v) for v in row)}</tr>" for row in table.rows)
        parts.append(
            f"<table>{tag('caption', table.caption)}<thead><tr>{head}</tr></thead>"
            f"<tbody>{body}</tbody></table>"
        )
    parts += [tag("p", note) for note in notes]
    # These classes keep a notebook from typesetting names that hold dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
