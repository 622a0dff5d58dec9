"""`psdextreme inspect`: what a file holds and how it would be read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from psdextreme.cli.common import (
    echo,
    echo_json,
    echo_table,
    in_flags,
    json_option,
    reading_options,
)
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
        problem = in_flags(reading.problem)
        echo(terminal_text(f"Not yet readable as {_TITLES[reading.kind]}: {problem}"))
        return
    echo(terminal_text(f"As {_TITLES[reading.kind]}: {reading.summary}."))
    for warning in reading.warnings:
        echo(terminal_text(f"Warning: {in_flags(str(warning))}"))
    if reading.names:
        units = reading.units or [""] * len(reading.names)
        _table(["channel", "unit"], list(zip(reading.names, units, strict=True)), every=every)
    echo("\nFor the case file:\n")
    for line in reading.snippet.split("\n"):
        echo(f"    {terminal_text(line)}")


def _as_json(reading: "Reading") -> dict[str, Any]:
    keys = ("kind", "summary", "names", "units", "snippet", "problem", "warnings")
    return {key: getattr(reading, key) for key in keys} | {"problem": in_flags(reading.problem)}


@click.command()
@click.argument("file")
@click.option("--all", "every", is_flag=True, help="List every array and channel.")
@click.option("--parts", metavar="NAME", help="real_imaginary, magnitude_phase or real.")
@click.option("--phase-unit", metavar="deg|rad", help="The unit of a phase that has none.")
@click.option("--outputs", multiple=True, metavar="PATTERN", help="Of a matrix; may repeat.")
@click.option("--inputs", multiple=True, metavar="PATTERN", help="Likewise.")
@click.option("--damping", type=float, metavar="RATIO", help="Of a modal model.")
@click.option("--quantity", metavar="NAME", help="displacement, velocity or acceleration.")
@json_option
@reading_options("history", "spectrum")
def inspect(
    file: str,
    every: bool,
    as_json: bool,
    reading: dict[str, Any],
    **system: Any,
) -> None:
    """Show what FILE holds and how it would be read, with a snippet for the case file.

    Where the layout is not evident, it says which flag is needed. Add that flag here to try it.
    """
    from psdextreme.io.overview import overview

    given = {key: value for key, value in system.items() if value not in (None, ())}
    found = overview(file, reading | given)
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
        echo(terminal_text(f"Note: {in_flags(note)}"))
    for one in found.readings:
        _show(one, every=every)
