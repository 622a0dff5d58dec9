"""`psdextreme validate`: a case's predictions against simulated or given histories."""

from pathlib import Path
from typing import Any

import click

from psdextreme.cli.common import echo, echo_json, json_option, note, reading_options, stage_bars

#: The terminal shows this many comparisons; the page and the JSON hold all.
_SHOWN = 40


@click.command()
@click.argument("case", type=click.Path(path_type=Path))
@click.argument("histories", nargs=-1)
@click.option("--condition", metavar="NAME", help="Check this condition alone.")
@click.option("--missions", type=int, help="How many to simulate.  [default: 500 to 2000]")
@click.option("--duration", type=float, help="Seconds over which extremes are compared.")
@click.option(
    "--significance",
    default=0.01,
    show_default=True,
    help="Largest probability of rejecting a right prediction.",
)
@click.option(
    "--tolerance", default=0.01, show_default=True, help="Relative error that counts as right."
)
@click.option("--seed", type=int, help="For the simulation.  [default: the case's]")
@click.option("--start", type=float, help="Leave out the histories before this time, in seconds.")
@click.option("--stop", type=float, help="Leave out the histories after this time.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for validation.html.  [default: NAME-results, beside the case NAME.toml]",
)
@click.option("--report/--no-report", default=True, help="Write the page, as by default, or not.")
@json_option
@reading_options("history")
def validate(
    case: Path,
    histories: tuple[str, ...],
    output: Path | None,
    report: bool,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Check the predictions of the case file CASE against simulation, or against HISTORIES.

    Compares mean, RMS, crossing rates and extremes, and writes validation.html. The exit status is
    0 if the prediction passes and 1 if it is rejected. --channels chooses among the case's
    channels.
    """
    from psdextreme.io.atomic import protect_inputs
    from psdextreme.study import validate_case
    from psdextreme.study.validation.outcome import as_text

    given = {key: value for key, value in options.items() if value is not None}
    with stage_bars() as progress:
        found = validate_case(case, list(histories) or None, progress=progress, **given, **reading)
    if as_json:
        keys = ("title", "passed", "simulated", "significance", "tolerance", "seed", "version")
        document = {key: getattr(found, key) for key in (*keys, "notes", "unchecked", "warnings")}
        echo_json({"format_version": 1, **document, "rows": found.rows()})
    else:
        echo(as_text(found, limit=_SHOWN, warnings=False))
    page = (output or case.with_name(f"{case.stem}-results")) / "validation.html"
    protect_inputs(page, found.input_paths)
    page.unlink(missing_ok=True)  # An earlier verdict must not pass for this one.
    if report:
        from psdextreme.report import write_report

        write_report(found, page)
        note(f"The report is {page}")
    if not found.passed:
        raise SystemExit(1)
