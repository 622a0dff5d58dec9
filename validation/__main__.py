"""Recompute every case, print a line for each source, and write the validation report."""

import importlib
import pkgutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

import click

from psdextreme.cli.common import echo, note
from validation import cases, page, public_files
from validation.check import Check
from validation.page import Section


def _section(module: ModuleType, checks: Iterable[Check]) -> Section:
    name, text = module.__name__.rpartition(".")[2], (module.__doc__ or "").split("\n\n")
    return Section(name, module.TITLE, text, list(checks))


def _sections(quick: bool, data: Path | None) -> Iterator[Section]:
    for entry in pkgutil.iter_modules(cases.__path__):
        module = importlib.import_module(f"{cases.__name__}.{entry.name}")
        yield _section(module, module.checks(quick))
    if data:
        yield _section(public_files, public_files.checks(data))


@click.command()
@click.option("--quick", is_flag=True, help="Fewer cases, shorter simulations, no outside files.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="build/validation.html",
    show_default=True,
    help="The page to write.",
)
def main(quick: bool, output: Path) -> None:
    """Check the library against published values and simulation. Exit 1 if any check fails."""
    data, sections = None if quick else public_files.folder(), []
    for section in _sections(quick, data):
        sections.append(section)
        total, failed = len(section.checks), section.failed
        echo(f"{'FAIL' if failed else 'pass'} {total - len(failed):4}/{total:<4} {section.title}")
        for check in failed:
            values = f"{check.ours:.8g} against {check.expected:.8g}"
            echo(f"       {check.source}, {check.quantity}: {values}")
    left_out = ""
    if not (quick or data):
        left_out = (
            f"The public data sets are left out. Set {public_files.VARIABLE} to their folder."
        )
        note(left_out)
    page.write(output, sections, left_out, quick)
    note(f"The report is {output}")
    if any(section.failed for section in sections):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
