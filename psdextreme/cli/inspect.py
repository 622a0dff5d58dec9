"""`psdextreme inspect`: what a file holds and how it would be read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from psdextreme.cli.common import echo, echo_json, echo_table, json_option, reading_options
from psdextreme.io.safe_text import terminal_text

if TYPE_CHECKING:
    from psdextreme.io.overview import Reading

_SHOWN = 12
_TITLES = {
    "history": "time histories",
    "spectrum": "a spectrum",
    "transfer": "a transfer matrix",
    "modal": "a modal model",
    "sample": "a sample",
}


def _table(header: Sequence[str], rows: Sequence[Sequence[object]], *, every: bool) -> None:
    shown = rows if every or len(rows) <= _SHOWN + 3 else rows[:_SHOWN]
    echo()
    echo_table(header, shown)
    if len(shown) < len(rows):
        echo(f"... and {len(rows) - len(shown):,} more (--all lists them)")


def _show(reading: "Reading", *, every: bool) -> None:
    echo()
    if reading.problem:
        echo(terminal_text(f"Not yet readable as {_TITLES[reading.kind]}: {reading.problem}"))
        return
    echo(terminal_text(f"As {_TITLES[reading.kind]}: {reading.summary}."))
    for warning in reading.warnings:
        echo(terminal_text(f"Warning: {warning}"))
    if reading.names:
        units = reading.units or [""] * len(reading.names)
        _table(["channel", "unit"], list(zip(reading.names, units, strict=True)), every=every)
    echo("\nFor the case file:\n")
    for line in reading.snippet.split("\n"):
        echo(f"    {terminal_text(line)}")


def _as_json(reading: "Reading") -> dict[str, Any]:
    keys = ("kind", "summary", "names", "units", "snippet", "problem", "warnings")
    return {key: getattr(reading, key) for key in keys}


@click.command()
@click.argument("file")
@click.option("--all", "every", is_flag=True, help="List every array and channel.")
@click.option("--parts", metavar="NAME", help="real_imaginary, magnitude_phase or real.")
@click.option("--phase-unit", metavar="deg|rad", help="The unit of a phase that has none.")
@json_option
@reading_options("history", "spectrum")
def inspect(
    file: str,
    every: bool,
    parts: str | None,
    phase_unit: str | None,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Show what FILE holds and how it would be read, with a snippet for the case file.

    Where the layout is not evident, it says which option is needed. Add that option here to try
    it: an option such as sample_rate= is the flag --sample-rate.
    """
    from psdextreme.io.overview import overview

    given = {"parts": parts, "phase_unit": phase_unit}
    found = overview(file, {**reading, **{key: value for key, value in given.items() if value}})
    if as_json:
        readings = [_as_json(one) for one in found.readings]
        content = {"format": found.format, "arrays": found.arrays, "omitted": found.omitted}
        echo_json({"format_version": 1, "file": file, **content, "readings": readings})
        return
    echo(terminal_text(f"{file}: {found.format}"))
    rows = [
        (array["path"], " x ".join(map(str, array["shape"])) or "1", array["type"], array["unit"])
        for array in found.arrays
    ]
    _table(["array", "shape", "type", "unit"], rows, every=every)
    for note in found.omitted:
        echo(terminal_text(f"Note: {note}"))
    for one in found.readings:
        _show(one, every=every)
