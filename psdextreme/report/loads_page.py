"""The loads report of a case."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.report.axes import SIDE_WORDS
from psdextreme.report.page import Column, Picture, Table, picture
from psdextreme.report.result_plots import KINDS, View, draw_ellipse, reach_of
from psdextreme.study.display import headline, notice_text
from psdextreme.study.quantities import QUANTITIES
from psdextreme.study.records import InputFile, Notice
from psdextreme.study.result import Result
from psdextreme.study.selection import by_importance
from psdextreme.study.text import format_number, percent

#: Each table of the envelope appears if the result has its first quantity.
_ANSWER = ("design", "condition", "margin", "estimate", "bound", "rms", "peak_factor")
_STRENGTH = (
    *("allowable", "factor_of_safety", "required_strength", "margin"),
    *("failure_probability", "reliability_index"),
)
_EXCEEDANCE = ("level", "exceedance", "safe_duration")
_BY_CONDITION = (
    *("design", "estimate", "bound", "transient", "random", "error", "mean", "rms"),
    *("crossing_rate", "margin", "fit_p_value"),
)
_DIGITS = {"failure_probability": 3, "exceedance": 3, "reliability_index": 3, "peak_factor": 3}
_DIGITS |= {"error": 2, "fit_p_value": 2, "factor_of_safety": 4, "rms": 4, "crossing_rate": 4}
_TITLES = {
    "exceedance": "Exceedance and design point",
    "spectrum": "Spectrum",
    "parts": "Parts and their combination",
    "maxima": "Peaks of the runs",
    "models": "Other models and 3 sigma",
}
_MOST_CASES, _MOST_ELLIPSES, _MOST_CASE_ROWS, _MOST_SHARES = 8, 12, 1000, 6


def _cells(key: str, values: Array) -> list[str]:
    if values.dtype == object:
        return list(values)
    if key == "margin":  # Rounded down, so that a shortfall never shows as none.
        floored = (np.floor(1000 * values + 1e-9) / 1000).tolist()
        return [f"{m:+.3f}" if abs(m) < 1e3 else format_number(m, 3) for m in floored]
    return [format_number(value, _DIGITS.get(key, 5)) for value in values.tolist()]


def _columns(result: Result, wanted: Sequence[str], found: dict[str, Array]) -> dict[str, Column]:
    # The design load repeats one of the estimate and the bound.
    hidden = {"bound" if result.bounded else "estimate"}
    hidden |= {key for key in QUANTITIES if key in found and np.isnan(found[key]).all()}
    hidden |= {"unit"} if not any(result.units) else set()
    columns = {}
    for key in (key for key in wanted if key in found and key not in hidden):
        heading, meaning = QUANTITIES.get(key, (key, ""))
        heading = f"{percent(result.confidence)} bound" if key == "bound" else heading
        style = "num" * (key in QUANTITIES) + " key" * (key == "design")
        columns[key] = Column(
            heading, "name" if key in ("channel", "condition") else style, meaning
        )
    return columns


def _rows(columns: Iterable[str], found: dict[str, Array]) -> Iterator[tuple[str, ...]]:
    return zip(*(_cells(key, found[key]) for key in columns), strict=True)


def _short(found: dict[str, Array]) -> Array:
    return found.get("margin", np.zeros(len(found["design"]))) < 0


class _Report:
    def __init__(self, result: Result) -> None:
        self.result, order = result, by_importance(result)
        self.envelope = result._columns(order)
        detailed = set(result.detailed)
        self.plotted = [int(i) for i in order if result.names[i] in detailed]
        self.anchors = {result.names[i]: f"channel-{i}" for i in self.plotted}
        self.concerns: dict[str, list[int]] = defaultdict(list)
        for number, notice in enumerate(result.warnings):
            for name in notice.channels:
                self.concerns[name].append(number)
        self.warnings = [
            f"Warning {number}: {self._worded(notice)}"
            for number, notice in enumerate(result.warnings, 1)
        ]

    def _worded(self, notice: Notice) -> str:
        return notice_text(notice) if len(self.result.conditions) > 1 else notice.message

    def table(self, name: str, wanted: Sequence[str], *, warned: bool = False) -> Table | None:
        if wanted[0] not in self.envelope:
            return None
        kept = ~np.isnan(self.envelope[wanted[0]])
        found = {key: values[kept] for key, values in self.envelope.items()}
        columns = _columns(self.result, ("channel", "unit", "side", *wanted), found)
        if "condition" in columns:
            columns["condition"] = Column("governing condition", "name")
        table = Table(name, list(columns.values()), notes=self.warnings * warned)
        table.first *= 2 if warned else 1
        channels = found["channel"]
        for k, (cells, short) in enumerate(zip(_rows(columns, found), _short(found), strict=True)):
            notes = self.concerns.get(channels[k], ()) if warned else ()
            link = self.anchors.get(channels[k], "")
            table.add(cells, style="bad" if short else "", link=link, notes=notes)
        return table if table.rows else None

    def lowest_margin(self) -> dict[str, Any] | None:
        margins = self.envelope.get("margin", np.array([np.nan]))
        if np.isnan(margins).all():
            return None
        worst = np.nanargmin(margins)
        return {
            "text": _cells("margin", margins[[worst]])[0],
            "channel": self.envelope["channel"][worst],
            "short": len(set(self.envelope["channel"][margins < 0])),
        }

    def _pictures(self, position: int) -> Iterator[Picture]:
        result = self.result
        views = [View(result, position, side) for side in result.sides]
        for view in views:
            for kind in KINDS:
                detail = view.subject(kind)
                if detail is None or (kind == "spectrum" and view is not views[0]):
                    continue
                words = [SIDE_WORDS[view.side]] * (len(views) > 1 and kind != "spectrum")
                if kind not in ("exceedance", "spectrum") and len(result.conditions) > 1:
                    minor = detail is not view.details[0]
                    words.append(detail.condition + ", which does not govern" * minor)
                drawn = {"exceedance": view.details, "parts": [detail]}.get(kind, [])
                if any(map(reach_of, drawn)):
                    words.append("dotted where worse runs are to be expected")
                if kind == "models":
                    words.append("random part alone")
                if kind == "maxima" and not detail.family:
                    words.append("the estimate uses the runs, not the fit")
                yield picture(_TITLES[kind], "; ".join(words), partial(view.draw, kind))

    def _shares(self, name: str) -> Iterator[tuple[str, list[tuple[str, float]]]]:
        for condition, matrix in self.result.shares.items():
            if name in matrix.columns:
                shares = np.nan_to_num(matrix.values[:, matrix.columns.index(name)])
                largest = np.argsort(-shares)[:_MOST_SHARES]
                yield condition, [(matrix.rows[k], shares[k]) for k in largest]

    def channel(self, position: int) -> dict[str, Any]:
        result, name = self.result, self.result.names[position]
        found = result._columns(np.array([position]), every_condition=True)
        columns = _columns(result, ("condition", "side", *_BY_CONDITION), found)
        table = Table(f"conditions-{position}", list(columns.values()))
        rows = zip(_rows(columns, found), _short(found), found["governs"], strict=True)
        for cells, short, governs in rows:
            table.add(cells, style="bad" if short else "lead" if governs else "")
        own = {"", *found["condition"]}
        return {
            "name": name,
            "unit": result.units[position],
            "anchor": self.anchors[name],
            "table": table,
            "warnings": [
                text
                for text, notice in zip(self.warnings, result.warnings, strict=True)
                if name in notice.channels or (not notice.channels and notice.condition in own)
            ],
            "shares": list(self._shares(name)),
            "pictures": list(self._pictures(position)),
        }

    def load_cases(self) -> Table | None:
        """Turned on its side, as there are more channels than cases that fit across a page."""
        cases = self.result.load_cases
        if cases is None:
            return None
        unit = dict(zip(self.result.names, self.result.units, strict=True))
        headings = [Column(label, "num") for label in cases.rows[:_MOST_CASES]]
        table = Table("load-cases", [Column("channel", "name"), Column("unit"), *headings])
        shown = cases.values[:_MOST_CASES, :_MOST_CASE_ROWS].T.tolist()
        for name, values in zip(cases.columns, shown, strict=False):
            table.add([name, unit.get(name, ""), *values])
        return table


def inputs_table(inputs: Sequence[InputFile]) -> Table:
    columns = [Column("file", "name"), Column("bytes", "num"), Column("SHA-256", "code")]
    table = Table("inputs", columns, first=12)
    for entry in inputs:
        table.add([entry.path, entry.size, entry.sha256 or "unreadable"])
    return table


def loads_content(result: Result) -> dict[str, Any]:
    report = _Report(result)
    tables = {
        "answer": report.table("limits", _ANSWER, warned=True),
        "strength": report.table("margins", _STRENGTH),
        "exceedance": report.table("levels", _EXCEEDANCE),
    }
    channels = [report.channel(position) for position in report.plotted]
    shown = [*filter(None, tables.values()), *(channel["table"] for channel in channels)]
    return {
        "result": result,
        "title": result.title,
        "headline": headline(result),
        "margin": report.lowest_margin(),
        "warnings": list(zip(report.warnings, (n.channels for n in result.warnings), strict=True)),
        **tables,
        "channels": channels,
        "load_cases": report.load_cases(),
        "ellipses": [
            picture(f"{e.first} and {e.second}", e.condition, partial(draw_ellipse, result, e))
            for e in result.ellipses[:_MOST_ELLIPSES]
        ],
        "terms": {c.heading: c.meaning for table in shown for c in table.columns if c.meaning},
        "inputs": inputs_table(result.inputs),
    }
