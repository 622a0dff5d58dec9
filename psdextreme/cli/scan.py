"""`psdextreme scan`: maxima and fitted limit loads of time histories."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from os.path import commonprefix
from typing import TYPE_CHECKING, Any

import click

from psdextreme.cli.common import (
    echo,
    echo_json,
    echo_table,
    json_option,
    note,
    progress_bar,
    reading_options,
    reported_warnings,
)
from psdextreme.io.safe_text import terminal_text
from psdextreme.study.text import percent

if TYPE_CHECKING:
    from psdextreme._threads import Progress
    from psdextreme.histories import Statistics
    from psdextreme.io.scan_table import Question, Table

_PER_RUN = (
    *("max", "time_of_max", "min", "time_of_min", "mean", "std", "skewness", "kurtosis"),
    *("crossing_rate", "missing"),
)
_QUESTION = ("duration", "p", "confidence", "side", "family", "model", "segment")


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--duration", type=float, metavar="SECONDS", help="Of one mission.  [default: that of a run]"
)
@click.option(
    "-p",
    "--probability",
    "p",
    default=0.99,
    show_default=True,
    metavar="P",
    help="Probability that the limit is not passed.",
)
@click.option("--confidence", default=0.9, show_default=True, metavar="P", help="Of the bound.")
@click.option(
    "--side",
    type=click.Choice(["max", "min", "abs"]),
    default="max",
    show_default=True,
    help="Largest value, smallest value or largest magnitude.",
)
@click.option(
    "--family",
    default="gumbel",
    metavar="NAME",
    show_default=True,
    help="Fitted to the maxima: normal, lognormal, gumbel, weibull, weibull3 or gev.",
)
@click.option(
    "--model", metavar="NAME", help="For the spectrum of a single record.  [default: slepian]"
)
@click.option("--segment", type=int, metavar="N", help="Samples per segment of that spectrum.")
@click.option("--start", type=float, metavar="SECONDS", help="Drop what comes before this time.")
@click.option("--stop", type=float, metavar="SECONDS", help="Drop what comes after this time.")
@click.option("--block", type=float, metavar="SECONDS", help="Fit the maxima of blocks this long.")
@click.option("--interpolate", is_flag=True, help="Seek the peaks between the samples.")
@click.option("--per-run", is_flag=True, help="Also list the statistics of every run.")
@click.option(
    "--companions",
    multiple=True,
    metavar="PATTERN",
    help="Also list all channels at these channels' extremes; may repeat.",
)
@click.option("--scheduler", "executor", metavar="ADDRESS", help="Scan on this Dask cluster.")
@click.option("--skip-bad", is_flag=True, help="Leave out files that cannot be read, and say so.")
@click.option("--checkpoint", metavar="FOLDER", help="Keep finished files here, and resume.")
@json_option
@reading_options("history")
def scan(
    files: tuple[str, ...], per_run: bool, as_json: bool, reading: dict[str, Any], **options: Any
) -> None:
    """Maxima and fitted limit loads of time histories.

    FILES are files, folders or quoted patterns. Several runs get a fit to their maxima. A single
    record is screened, and gets its limit load twice: from its spectrum and from its block maxima.

    \b
    Examples:
      psdextreme scan "runs/*.h5" --start 5 --family lognormal
      psdextreme scan flight.csv --duration 120 --side abs
    """
    from psdextreme.io.paths import expand
    from psdextreme.io.scan_table import Question, tabulate

    question = Question(**{name: options.pop(name) for name in _QUESTION})
    options["companions"] = list(options["companions"]) or False
    with reported_warnings() as found:
        with ExitStack() as bars:

            def progress(label: str) -> "Progress":
                return bars.enter_context(progress_bar(label))

            table = tabulate(expand(files), question, options, reading, progress)
        document = _document(table, question)
        if per_run:
            document["per_run"] = _per_run(table.statistics)
        if options["companions"]:
            document["companions"] = _companions(table, question, options["companions"])
        if as_json:
            echo_json({**document, "warnings": found})
        else:
            _show(document)
        if table.remark:
            note(f"No limit loads: {table.remark}")


def _document(table: "Table", question: "Question") -> dict[str, Any]:
    statistics = table.statistics
    names = statistics.names or ()
    maxima = statistics.maxima(question.side)
    rows = []
    for i, (name, unit) in enumerate(
        zip(names, statistics.units or [""] * len(names), strict=True)
    ):
        row = {key: column[i] for key, column in table.columns.items()}
        row["run"] = statistics.runs[row["run"]]
        rows.append({"channel": name, "unit": unit, **row, "maxima": maxima[:, i]})
    return {
        "format_version": 1,
        "duration": table.duration,
        "probability": question.p,
        "confidence": question.confidence,
        "side": question.side,
        "family": question.family,
        "model": (question.model or "slepian") if "from_spectrum" in table.columns else None,
        "block": statistics.block,
        "interpolated": statistics.interpolated,
        "runs": statistics.runs,
        "skipped": statistics.skipped,
        "rows": rows,
    }


def _per_run(statistics: "Statistics") -> list[dict[str, Any]]:
    return [
        {"run": run, "channel": name} | {key: getattr(statistics, key)[i, j] for key in _PER_RUN}
        for i, run in enumerate(statistics.runs)
        for j, name in enumerate(statistics.names or ())
    ]


def _companions(table: "Table", question: "Question", patterns: list[str]) -> dict[str, Any]:
    """For each chosen channel, all channels at its extreme over all runs."""
    from psdextreme.io.scan_task import matches

    statistics, runs = table.statistics, table.columns["run"]
    names = statistics.names or ()
    return {
        names[i]: dict(zip(names, statistics.companions(i, question.side)[runs[i]], strict=True))
        for i in matches("companions", patterns, names)
    }


def _show(document: dict[str, Any]) -> None:
    rows, runs, side = document["rows"], document["runs"], document["side"]
    headings = {
        "channel": "channel",
        "unit": "unit",
        "mean": "mean",
        "std": "sd",
        "kurtosis": "kurtosis",
        "extreme": {"abs": "max abs"}.get(side, side),
        "run": "in run",
        "time": "at (s)",
        "limit_load": "limit load",
        "from_spectrum": "by spectrum",
        "from_blocks": "by blocks",
        "bound": f"{percent(document['confidence'])} bound",
        "findings": "screening",
    }
    hidden = {"run"} if len(runs) == 1 else set()
    hidden |= set() if any(row["unit"] for row in rows) else {"unit"}
    keys = [key for key in headings if key in rows[0] and key not in hidden]

    # What all the runs' labels begin with, up to a separator, says nothing in a table.
    shared = len(re.sub(r"[^/\\:]*$", "", commonprefix(runs)))  # noqa: RUF071

    def cells(row: dict[str, Any], keys: Iterable[str]) -> list[Any]:
        shown = row | {"run": row["run"][shared:]}
        shown["findings"] = ", ".join(row.get("findings", ())) or "passed"
        return [shown[key] for key in keys]

    for line in _preamble(document):
        echo(terminal_text(line))
    echo()
    echo_table([headings[key] for key in keys], (cells(row, keys) for row in rows))
    if "per_run" in document:
        echo()
        header = [key.replace("_", " ") for key in document["per_run"][0]]
        echo_table(header, (cells(row, row) for row in document["per_run"]))
    if "companions" in document:
        echo()
        cases = document["companions"]
        header = ["channel", *(f"at {headings['extreme']} of {name}" for name in cases)]
        names = [row["channel"] for row in rows]
        echo_table(header, ([name, *(case[name] for case in cases.values())] for name in names))


def _preamble(document: dict[str, Any]) -> list[str]:
    runs, first, block = document["runs"], document["rows"][0], document["block"]
    lines = [runs[0] if len(runs) == 1 else f"{len(runs)} runs"]
    if "limit_load" in first or "from_blocks" in first:
        sample = f"blocks of {block:.6g} s" if block else "the runs"
        fitted = f"{document['family']} fit to the extremes of {sample}"
        methods = f"{document['model']} model; {fitted}" if document["model"] else fitted
        lines[0] += (
            f": limit loads for {percent(document['probability'])} of missions of "
            f"{document['duration']:.6g} s ({methods})"
        )
    return lines + [f"Left out: {reason}" for reason in document["skipped"].values()]
