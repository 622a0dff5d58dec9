"""`psdextreme synth`: a random record from a spectrum file."""

import math
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from psdextreme.errors import InputError

if TYPE_CHECKING:
    from psdextreme.histories import History


@click.command()
@click.argument("psd_file", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("output", metavar="OUT.h5", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--duration", type=float, required=True, metavar="SECONDS", help="Record length.")
@click.option(
    "--sample-rate",
    type=float,
    metavar="HZ",
    help="Samples per second.  [default: enough to read peaks from the samples]",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", help="[default: new, and reported]"
)
@click.option(
    "--stream",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    metavar="K",
    help="Each number gives an independent record from the same seed.",
)
@click.option("--mean", type=float, default=0.0, help="Added to every channel.")
@click.option("--skewness", type=float, default=0.0, help="For a non-Gaussian record.")
@click.option("--kurtosis", type=float, default=3.0, help="Likewise; 3 is Gaussian.")
@click.option(
    "--dtype",
    type=click.Choice(["float64", "float32"]),
    default="float64",
    show_default=True,
    help="Precision of the samples.",
)
@json_option
@reading_options("spectrum")
def synth(
    psd_file: Path,
    output: Path,
    duration: float,
    sample_rate: float | None,
    seed: int | None,
    stream: int,
    mean: float,
    skewness: float,
    kurtosis: float,
    dtype: str,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Write a stationary Gaussian record with the spectrum of PSD_FILE.

    The record is streamed into HDF5, so it may be larger than memory. The columns of a PSD table
    give independent channels, and a cross-spectral matrix gives correlated ones.
    """
    import numpy as np

    from psdextreme.histories import Hermite, Synthesizer
    from psdextreme.histories.sources import auto_spectrum, readable_rate
    from psdextreme.io import read_spectrum, write_history

    if output.suffix.lower() not in ("", ".h5", ".hdf5", ".hdf"):
        raise InputError(f"the record is written as HDF5, so {output} should end in .h5.")
    seed = secrets.randbits(53) if seed is None else seed  # JSON readers keep 53 bits.
    with reported_warnings() as found, progress_bar("Synthesising") as progress:
        spectrum = read_spectrum(psd_file, **reading)
        auto = auto_spectrum(spectrum)
        auto.check_grid()
        synthesizer = Synthesizer(
            spectrum,
            duration,
            readable_rate(spectrum) if sample_rate is None else sample_rate,
            mean=mean,
            translation=None if (skewness, kurtosis) == (0, 3) else Hermite(skewness, kurtosis),
            dtype=dtype,
        )
        n, channels = synthesizer.n_samples, math.prod(auto.shape)
        _check_space(output, n * channels * np.dtype(dtype).itemsize)
        squares = np.zeros(channels)

        def watched() -> "Iterator[History]":
            done = 0
            for block in synthesizer.blocks(rng=seed, stream=stream):
                centred = np.subtract(block.values, mean, dtype=float).reshape(-1, channels)
                squares[:] += np.einsum("tc,tc->c", centred, centred)
                done += len(centred)
                yield block
                progress(done, n)

        origin: dict[str, Any] = {"spectrum_file": psd_file.name, "seed": seed, "stream": stream}
        origin |= {"mean": mean, "skewness": skewness, "kurtosis": kurtosis}
        write_history(output, watched(), attributes=origin, inputs=[psd_file])

    names, units = auto.names or map(str, range(channels)), auto.units or [""] * channels
    rows = list(zip(names, units, np.atleast_1d(auto.rms), np.sqrt(squares / n), strict=True))
    rate = synthesizer.sample_rate
    if as_json:
        keys = ("channel", "unit", "spectrum_rms", "record_rms")
        settings = {"output": output, "samples": n, "sample_rate": rate, "dtype": dtype, **origin}
        listed = [dict(zip(keys, row, strict=True)) for row in rows]
        echo_json({"format_version": 1, **settings, "rows": listed, "warnings": found})
        return
    echo_table(["channel", "unit", "RMS of spectrum", "RMS of record"], rows)
    echo(f"\nWrote {output}: {n} samples at {rate:g} Hz, seed {seed}, stream {stream}.")


def _check_space(output: Path, size: int) -> None:
    folder = next(parent for parent in output.resolve().parents if parent.exists())
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"the record takes {size / 1e9:.3g} GB, but only {free / 1e9:.3g} GB are free in "
            f"{folder}. Lower --duration or --sample-rate, or use --dtype float32."
        )
