"""Writing the example's files."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import h5py
import numpy as np

from psdextreme.errors import InputError
from psdextreme.histories import History
from psdextreme.io import write_history
from psdextreme.io.atomic import replacing
from psdextreme.study.example import launcher

_RUNS, _SAMPLES, _RATE = 60, 500, 100.0
_BUFFET = """\
# One-sided PSDs of the buffet side forces near Mach 1, as breakpoints. The numbers are made up.
frequency,buffet_fairing,buffet_interstage,buffet_base
Hz,kN^2/Hz,kN^2/Hz,kN^2/Hz
1,0.2,0.1,0.2
5,1.0,0.6,1.6
14,1.0,0.8,1.6
40,0.1,0.1,0.1
"""


def _write_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _write_transfer(path: Path) -> None:
    frequency = np.geomspace(0.2, 40.0, 1600)
    with replacing(path) as scratch, h5py.File(scratch, "w") as file:
        file["frequency"] = frequency
        file["frequency"].attrs["units"] = "Hz"
        file["frf"] = launcher.frequency_response(frequency)
        file["inputs"], file["outputs"] = [*launcher.INPUTS], [*launcher.OUTPUTS]
        file["units"] = [*launcher.OUTPUTS.values()]
        file["input_units"] = [*launcher.INPUTS.values()]


def _write_run(number: int, path: Path) -> None:
    values, drawn = launcher.wind_shear_run(np.random.default_rng([1976, number]), _SAMPLES, _RATE)
    names, units = zip(*launcher.OUTPUTS.items(), strict=True)
    history = History(values.astype(np.float32), _RATE, names=names, units=units)
    write_history(path, history, attributes=drawn)


def write_example(folder: Path) -> Path:
    """Write the files that are missing and return the case's path. No file is replaced."""
    case, text = folder / "case.toml", (files(__package__) / "case.toml").read_text("utf-8")
    writers: dict[Path, Callable[[Path], None]] = {
        case: partial(_write_text, text),
        folder / "buffet.csv": partial(_write_text, _BUFFET),
        folder / "launcher.h5": _write_transfer,
        **{folder / f"runs/run_{i:02}.h5": partial(_write_run, i) for i in range(1, _RUNS + 1)},
    }
    ours = case.is_file() and case.read_text("utf-8", "replace") == text
    taken = [path for path in (*writers, *folder.glob("runs/*.h5")) if path.exists()]
    if taken and not ours:
        raise InputError(f"{taken[0]} exists already. Choose another folder, or remove the file.")
    for path, write in writers.items():
        if not path.exists():
            write(path)
    return case
