"""What the commands share: results on stdout; messages, warnings and progress on stderr."""

import functools
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

import click

from psdextreme._threads import Progress
from psdextreme.errors import PsdextremeWarning, collect_warnings
from psdextreme.io.safe_text import terminal_text
from psdextreme.study.remedies import with_flags
from psdextreme.study.text import format_table, plain

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def _rate_or_yes(context: click.Context, option: click.Parameter, value: Any) -> Any:
    return value and (value == "median" or click.FLOAT.convert(value, option, context))


_FLAGS: dict[str, dict[str, Any]] = {
    "dataset": {"multiple": True, "metavar": "PATTERN", "help": "Dataset or group to read."},
    "channels": {"multiple": True, "metavar": "PATTERN", "help": "Channels to keep; may repeat."},
    "time": {"metavar": "NAME", "help": "Dataset or column that holds the time."},
    "time_unit": {"metavar": "UNIT", "help": "s, ms, us, ns, min, h or d."},
    "sample_rate": {"type": float, "metavar": "HZ", "help": "For a file that holds no time."},
    "time_axis": {"type": int, "metavar": "AXIS", "help": "The array axis along which time runs."},
    "runs": {"metavar": "PATTERN", "help": "Groups or datasets that are each one run."},
    "run_axis": {"type": int, "metavar": "AXIS", "help": "The array axis that counts runs."},
    "resample": {
        "metavar": "HZ|median",
        "callback": _rate_or_yes,
        "help": "Interpolate uneven time steps to this rate.",
    },
    "frequency": {"metavar": "NAME", "help": "Dataset or column that holds the frequency."},
    "frequency_unit": {"metavar": "UNIT", "help": "Hz, kHz, rad/s, rpm or period."},
    "frequency_axis": {"type": int, "metavar": "AXIS", "help": "The array axis of frequency."},
    "density_per": {"metavar": "UNIT", "help": "Hz, rad/s or period."},
    "interpolation": {"metavar": "linear|loglog", "help": "The PSD between its lines."},
    "two_sided": {"is_flag": True, "help": "The density is two-sided."},
    "conjugate": {"metavar": "first|second", "help": "The conjugated factor of cross-spectra."},
    "format": {"metavar": "NAME", "help": "hdf5, text, xlsx, mat, npz, uff, tdms or openfast."},
    "sheet": {"metavar": "NAME", "help": "Sheet of a workbook."},
    "encoding": {"metavar": "NAME", "help": "Encoding of a text file, such as cp1251."},
    "delimiter": {"metavar": "CHARACTER", "help": "Separator of the columns."},
    "decimal": {"metavar": ".|,", "help": "The decimal mark."},
    "date_format": {"metavar": "FORMAT", "help": "Layout of time stamps, such as %d/%m/%Y %H:%M."},
    "external": {"is_flag": True, "help": "Follow HDF5 links to other files."},
}
_ONLY_FOR = {
    "history": {"time", "time_unit", "sample_rate", "time_axis", "runs", "run_axis", "resample"},
    "spectrum": {
        *("frequency", "frequency_unit", "frequency_axis", "density_per"),
        *("interpolation", "two_sided", "conjugate"),
    },
}


def reading_options(*kinds: Literal["history", "spectrum"]) -> Callable[[Any], Any]:
    """Add the readers' options as flags. The command gets those given as one dict, `reading`."""
    foreign = set().union(*(names for kind, names in _ONLY_FOR.items() if kind not in kinds))
    names = [name for name in _FLAGS if name not in foreign]

    def decorate(command: Any) -> Any:
        @functools.wraps(command)
        def gathered(**arguments: Any) -> Any:
            reading = {}
            for name in names:
                value = arguments.pop(f"reading_{name}")
                if isinstance(value, tuple):
                    value = value[0] if len(value) == 1 else list(value) or None
                if value is not None and value is not False:
                    reading[name] = value
            return command(**arguments, reading=reading)

        for name in reversed(names):
            flag = "--" + name.replace("_", "-")
            click.option(flag, f"reading_{name}", **_FLAGS[name])(gathered)
        return gathered

    return decorate


def in_flags(message: str) -> str:
    """A message of the library, with its options as the flags of the command that is running."""
    root = click.get_current_context().find_root()
    command: Any = root.command
    if isinstance(command, click.Group) and root.invoked_subcommand:
        command = command.get_command(root, root.invoked_subcommand)
    return with_flags(message, {flag for option in command.params for flag in option.opts})


def _worded(value: Any) -> Any:
    """A copy of a document's warnings, wherever they are listed, with flags in their messages."""
    if isinstance(value, PsdextremeWarning):
        return {**plain(value), "message": in_flags(str(value))}
    if isinstance(value, dict):
        return {k: _worded(v) if k in ("warnings", "readings") else v for k, v in value.items()}
    return [_worded(entry) for entry in value] if isinstance(value, list) else value


def echo(text: str = "", *, err: bool = False) -> None:
    """Print a line, with escapes for characters that the terminal's encoding lacks."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def note(text: str) -> None:
    """A message for the person at the terminal, kept out of the results."""
    echo(terminal_text(text, keep_newlines=True), err=True)


def echo_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print an aligned table. None and NaN show as a dash."""
    echo(format_table(header, rows))


def echo_json(document: Any) -> None:
    """Print strict JSON."""
    click.echo(json.dumps(plain(_worded(document)), indent=2, allow_nan=False))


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
                note(f"Warning: {in_flags(message)}")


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
                        length=total, label=terminal_text(label), file=sys.stderr, show_pos=True
                    )
                )
            bar.length = total
            bar.update(done - bar.pos)

        yield progress


@contextmanager
def stage_bars(*, delay: float = 0.5) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a `progress(stage, done, total)` that gives each slow stage its own bar."""
    current: tuple[str, Progress] | None = None
    with ExitStack() as stack:

        def progress(stage: str, done: int, total: int) -> None:
            nonlocal current
            if current is None or current[0] != stage:
                stack.close()
                current = stage, stack.enter_context(progress_bar(stage, delay=delay))
            current[1](done, total)
            if done >= total:
                stack.close()
                current = None

        yield progress
