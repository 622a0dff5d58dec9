"""Published results for public data, and long simulations. Neither is kept in the repository."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import h5py

from psdextreme import CrossSpectrum, Spectrum, Transfer, fit, limit_load, read_sample, response_psd
from psdextreme.errors import collect_warnings
from psdextreme.estimation import basis_value
from validation.check import Check

TITLE = "Public data sets"
VARIABLE = "PSDEXTREME_TEST_DATA"
BASES: tuple[Literal["A", "B"], ...] = ("A", "B")
#: The A- and B-basis values of STAT17, as cmstatr's validation quotes them.
BASIS_VALUES = {
    "normal": (120.336, 129.287),
    "lognormal": (121.710, 129.664),
    "weibull": (109.150, 125.441),
}


def folder() -> Path | None:
    """Where the tests find them too."""
    path = Path(os.environ.get(VARIABLE, Path(__file__).parents[2] / "shared" / "data"))
    return path if path.is_dir() else None


def _beam(path: Path) -> Iterator[Check]:
    with h5py.File(path) as file, collect_warnings():  # The solver's own grid is too coarse.
        f = file["frequency"][()]
        found = response_psd(Transfer(f, file["frf"]), CrossSpectrum(f, file["input_csd"]))
        names = file["outputs"].asstr()[()]
    printed = {
        "RMS": ([75.16472, 7.416824e6], found.rms),
        "zero crossings per second": ([49.93961, 50.34361], found.zero_crossing_rate),
    }
    for quantity, columns in printed.items():
        for name, value, ours in zip(names, *columns, strict=True):
            source = "NASTRAN-95 demonstration D11-01-1A"
            yield Check(source, f"{name}: {quantity}", value, ours, 1e-6, relative=True)


def _samples(samples: Path) -> Iterator[Check]:
    levels = read_sample(samples / "port_pirie.csv", channels="sea_level_m").ravel()
    sea = fit(levels, "gev")
    for name, value in {"loc": 3.87474692, "scale": 0.1980412, "xi": -0.05008773}.items():
        yield Check("Port Pirie, by ismev's gev.fit", name, value, getattr(sea, name), 1e-4)
    lives = fit(read_sample(samples / "ball_bearings.csv").ravel(), "weibull")
    source = "Lieblein and Zelen's bearings; the published fit has 48.48 for the life 48.80"
    for name, value in {"modulus": 2.102, "scale": 81.88}.items():
        yield Check(source, f"Weibull {name}", value, getattr(lives, name), 1e-3, relative=True)
    strengths = read_sample(samples / "stat17_basis.csv").ravel()
    for family, values in BASIS_VALUES.items():
        for basis, value in zip(BASES, values, strict=True):
            ours = basis_value(strengths, family, basis=basis)
            allowed = 0.01 if family == "weibull" else 2e-4
            source, quantity = "STAT17, whose factors are approximate", f"{family} {basis}-basis"
            yield Check(source, quantity, value, ours, allowed, relative=True)


def _brute_force(path: Path) -> Iterator[Check]:
    """The 99% point of each spectrum, to 1% and two standard errors of the reference."""
    with h5py.File(path) as file:
        column = list(file.attrs["p"]).index(0.99)
        for (name, group), side in itertools.product(file.items(), ("max", "abs")):
            spectrum = Spectrum(group["frequency"][()], group["density"][()])
            load = limit_load(spectrum, 1.0, side=side)
            truth, error = (group[key][:, column] for key in (side, f"{side}_standard_error"))
            for cycles, value, doubt in zip(file.attrs["cycles"], truth, error, strict=True):
                ours = load.at(cycles / group.attrs["zero_crossing_rate"]).ppf(0.99) / spectrum.rms
                quantity = f"{side} in RMS, {cycles:g} cycles, p = 0.99"
                yield Check(f"{name}, brute force", quantity, value, ours, 0.01 * value + 2 * doubt)


def checks(data: Path) -> Iterator[Check]:
    yield from _beam(data / "nastran" / "nastran95_beam.h5")
    yield from _samples(data / "samples")
    if (reference := data.parent / "reference" / "largest_value.h5").exists():
        yield from _brute_force(reference)
