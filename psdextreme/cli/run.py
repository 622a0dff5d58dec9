"""`psdextreme run`: a case file in, design limit loads out."""

from pathlib import Path

import click

from psdextreme.cli.common import echo, echo_json, json_option, note, stage_bars

#: The terminal shows this many channels; the files hold all.
_SHOWN = 50
_TABLES = ("result.h5", "limits.csv", "limits.json", "limits.txt")
_LOAD_CASES, _REPORT = "load_cases.csv", "report.html"


@click.command()
@click.argument("case", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the results.  [default: NAME-results, beside the case NAME.toml]",
)
@click.option(
    "--report/--no-report", default=True, help="Write report.html, as by default, or not."
)
@click.option("--scheduler", metavar="ADDRESS", help="Scan the runs on this Dask cluster.")
@json_option
def run(
    case: Path, output: Path | None, report: bool, scheduler: str | None, as_json: bool
) -> None:
    """Compute the design limit loads of the case file CASE.

    Prints them, and writes result.h5, limits.csv, limits.json, limits.txt, report.html and, if the
    case asks for companions, load_cases.csv.
    """
    from psdextreme.io.atomic import protect_inputs
    from psdextreme.study import run_case
    from psdextreme.study.display import as_text
    from psdextreme.study.tables import as_document, write_load_cases

    with stage_bars() as progress:
        result = run_case(case, executor=scheduler, progress=progress)
    if as_json:
        echo_json(as_document(result))
    else:
        echo(as_text(result, limit=_SHOWN, warnings=False))

    folder = output or case.with_name(f"{case.stem}-results")
    for name in (*_TABLES, _LOAD_CASES, _REPORT):
        protect_inputs(folder / name, result.input_paths)
    for name in _TABLES:
        result.save(folder / name)
    # What an earlier run left must not pass for part of this result.
    if result.load_cases:
        write_load_cases(result, result.load_cases, folder / _LOAD_CASES)
    else:
        (folder / _LOAD_CASES).unlink(missing_ok=True)
    (folder / _REPORT).unlink(missing_ok=True)
    if report:
        from psdextreme.report import write_report

        write_report(result, folder / _REPORT)
    note(f"Results are in {folder}")
