"""`psdextreme example`: a complete case to start from."""

import shlex
from pathlib import Path

import click

from psdextreme.cli.common import note


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def example(folder: Path) -> None:
    """Write a complete case with its data into the folder DIR.

    It is a launcher with a payload: a transfer matrix, turbulence, correlated buffet, and 60
    simulated flights through wind shear. No existing file is replaced.
    """
    from psdextreme.study.example.writing import write_example

    case = write_example(folder)
    note(f"The example is in {folder}. Next: psdextreme run {shlex.quote(case.as_posix())}")
