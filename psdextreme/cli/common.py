"""What the commands share: results on stdout; messages, warnings and progress on stderr."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from psdextreme._threads import Progress
from psdextreme.errors import PsdextremeWarning, collect_warnings
from psdextreme.study.text import format_table, printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def terminal_message(text: str) -> str:
    """Text that keeps its line breaks, but no other control character."""
    return "\n".join(map(printable, text.split("\n")))


def echo(text: str = "", *, err: bool = False) -> None:
    """Print a line, with escapes for characters that the terminal's encoding lacks."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def note(text: str) -> None:
    """A message for the person at the terminal, kept out of the results."""
    echo(terminal_message(text), err=True)


def echo_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print an aligned table. None and NaN show as a dash."""
    echo(format_table(header, rows))


def plain(value: Any) -> Any:
    """Arrays, paths and warnings as JSON's types. NaN and infinity become None."""
    if isinstance(value, PsdextremeWarning):
        return {"kind": type(value).__name__, "message": str(value), "channels": [*value.channels]}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def echo_json(document: Any) -> None:
    """Print strict JSON."""
    click.echo(json.dumps(plain(document), indent=2, allow_nan=False))


@contextmanager
def reported_warnings() -> Iterator[list[PsdextremeWarning]]:
    """Collect the package's warnings, and print each once on stderr when the block ends.

    Every command runs inside such a block. One that lists warnings in its JSON opens its own.
    """
    with collect_warnings() as found:
        try:
            yield found
        finally:
            for message in dict.fromkeys(map(str, found)):
                note(f"Warning: {message}")


@contextmanager
def progress_bar(label: str, *, delay: float = 0.5) -> Iterator[Progress]:
    """Yield a `progress(done, total)` that draws a bar on a terminal once the job proves slow."""
    started = time.monotonic()
    bar = None
    with ExitStack() as stack:

        def progress(done: int, total: int) -> None:
            nonlocal bar
            if bar is None:
                if done >= total or time.monotonic() - started < delay or not sys.stderr.isatty():
                    return
                bar = stack.enter_context(
                    click.progressbar(
                        length=total, label=printable(label), file=sys.stderr, show_pos=True
                    )
                )
            bar.length = total
            bar.update(done - bar.pos)

        yield progress
