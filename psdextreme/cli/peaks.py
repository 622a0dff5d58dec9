"""`psdextreme peaks`: limit loads from a PSD, without a case file."""

from pathlib import Path
from typing import Any

import click

from psdextreme.cli.common import (
    echo,
    echo_json,
    echo_table,
    json_option,
    progress_bar,
    reading_options,
    reported_warnings,
)
from psdextreme.study.quantities import QUANTITIES
from psdextreme.study.text import percent

_SHOWN = ("rms", "crossing_rate", "peak_factor", "three_sigma_probability")
_ASKED = ("exceedance", "safe_duration")


@click.command()
@click.argument("psd_file", type=click.Path(path_type=Path))
@click.option("--duration", type=float, required=True, metavar="SECONDS", help="Of one mission.")
@click.option(
    "-p",
    "--probability",
    type=float,
    multiple=True,
    default=[0.99],
    show_default=True,
    metavar="P",
    help="Probability that the limit is not passed; may repeat.",
)
@click.option(
    "--side",
    type=click.Choice(["max", "min", "abs"]),
    default="max",
    show_default=True,
    help="Largest value, smallest value or largest magnitude.",
)
@click.option(
    "--mean", type=float, default=0.0, metavar="LOAD", help="Static load of all channels."
)
@click.option("--missions", type=int, default=1, metavar="N", help="Take the worst of N missions.")
@click.option(
    "--model",
    default="slepian",
    show_default=True,
    metavar="NAME",
    help="Or normal_extremes, lognormal, type1, type3, poisson, vanmarcke.",
)
@click.option(
    "--accuracy",
    type=click.Choice(["standard", "high"]),
    default="standard",
    show_default=True,
    help="Of the slepian model.",
)
@click.option("--skewness", type=float, metavar="VALUE", help="Of a non-Gaussian load.")
@click.option("--kurtosis", type=float, metavar="VALUE", help="Likewise; 3 is Gaussian.")
@click.option("--level", type=float, metavar="LOAD", help="Add the probability of passing this.")
@click.option(
    "--risk", type=float, metavar="P", help="Add the duration that passes --level with this risk."
)
@json_option
@reading_options("spectrum")
def peaks(
    psd_file: Path,
    probability: tuple[float, ...],
    level: float | None,
    risk: float | None,
    as_json: bool,
    reading: dict[str, Any],
    **mission: Any,
) -> None:
    """Limit loads of each channel of the one-sided PSD in PSD_FILE.

    The file is a table with the frequency in its first column, or any other that `psdextreme
    inspect` can read.
    """
    if risk is not None and level is None:
        raise click.UsageError("--risk needs --level.")
    if mission["accuracy"] != "standard" and mission["model"] != "slepian":
        raise click.UsageError("--accuracy has an effect only with --model slepian.")
    from psdextreme.io import read_spectrum
    from psdextreme.study.peaks import peak_rows

    with reported_warnings() as warnings, progress_bar("Limit loads") as progress:
        spectrum = read_spectrum(psd_file, **reading)
        rows = peak_rows(
            spectrum, probability, level=level, risk=risk, progress=progress, **mission
        )
        if as_json:
            settings = {"file": psd_file, **mission, "level": level, "risk": risk}
            echo_json({"format_version": 1, **settings, "rows": rows, "warnings": warnings})
            return
    duration, missions = mission["duration"], mission["missions"]
    span = f"{missions} missions of {duration:g} s" if missions > 1 else f"{duration:g} s"
    echo(f"Limit loads in {span}, side {mission['side']}, {mission['model']} model\n")
    labels = ["channel", "unit"] if any(row["unit"] for row in rows) else ["channel"]
    keys = [*_SHOWN, *(key for key in _ASKED if key in rows[0])]
    echo_table(
        [*labels, "probability", "limit load", *(QUANTITIES[key][0] for key in keys)],
        (
            [
                *(row[label] for label in labels),
                percent(row["probability"]),
                *(row[key] for key in ("limit_load", *keys)),
            ]
            for row in rows
        ),
    )
