"""What a file holds, and how each reader would take it."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import Catalog, NotHeldError, Variable
from psdextreme.io.curves import meaning
from psdextreme.io.formats import open_catalog
from psdextreme.io.modal_file import find_modal_model
from psdextreme.io.options import FileOptions, HistoryOptions
from psdextreme.io.samples import find_sample
from psdextreme.io.source import find_runs
from psdextreme.io.spectrum_file import SpectrumOptions, find_spectrum
from psdextreme.io.transfer_file import TransferOptions, find_transfer
from psdextreme.spectra import CrossSpectrum

Options = Mapping[str, Any]
_EXCITATION = "[[condition.excitation]]"


@dataclass
class Reading:
    """How one reader would take a file, or what it needs to be told first."""

    kind: str
    summary: str = ""
    names: tuple[str, ...] = ()
    units: tuple[str, ...] | None = None
    #: Text for a case file that reads it this way.
    snippet: str = ""
    problem: str = ""
    warnings: list[PsdextremeWarning] = field(default_factory=list)
    #: Options that the snippet states although the user did not.
    settled: dict[str, Any] = field(default_factory=dict)
    #: The snippet's section, where it is not the usual one for its kind.
    section: str = ""


@dataclass
class Overview:
    format: str
    arrays: list[dict[str, Any]]
    omitted: list[str]
    readings: list[Reading]


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _band(frequency: Any) -> str:
    return f"{_count(len(frequency), 'line')} from {frequency[0]:.6g} to {frequency[-1]:.6g} Hz"


def _history(catalog: Catalog, path: str, options: Any) -> Reading:
    runs = find_runs(catalog, path, options)
    run = runs[0]
    summary = (
        f"{_count(len(run.names), 'channel')}, {run.n_samples:,} samples at {run.sample_rate:.6g} "
        f"Hz from {run.start:.6g} s ({run.n_samples / run.sample_rate:.6g} s), "
        f"timed by {run.timing!r}"
    )
    if len(runs) > 1:
        summary = (
            f"{len(runs):,} runs, {run.label!r} to {runs[-1].label!r}; the first has {summary}"
        )
    return Reading("history", summary, run.names, run.units)


def _spectrum(catalog: Catalog, path: str, options: Options) -> Reading:
    spectrum = find_spectrum(catalog, SpectrumOptions(**options))
    n, band = math.prod(spectrum.shape), _band(spectrum.frequency)
    names = spectrum.names or tuple(map(str, range(n)))
    if isinstance(spectrum, CrossSpectrum):
        summary = f"{n} x {n} cross-spectra, {band}"
        return Reading("spectrum", summary, names, spectrum.units, section=_EXCITATION)
    rms = np.atleast_1d(spectrum.rms)
    level = f"{rms[0]:.5g}" if n == 1 else f"from {rms.min():.5g} to {rms.max():.5g}"
    summary = f"{_count(n, 'channel')}, {band}, {spectrum.interpolation} between them, RMS {level}"
    settled = {"interpolation": spectrum.interpolation}
    section = _EXCITATION if _has_transfer(catalog) else ""
    return Reading("spectrum", summary, names, spectrum.units, settled=settled, section=section)


def _transfer(catalog: Catalog, path: str, options: Options) -> Reading:
    transfer = find_transfer(catalog, TransferOptions(**options))
    sizes = f"{_count(transfer.n_outputs, 'output')}, {_count(transfer.n_inputs, 'input')}"
    summary = f"{sizes}, {_band(transfer.frequency)}"
    return Reading("transfer", summary, transfer.outputs or (), transfer.units)


def _modal(catalog: Catalog, path: str, options: Options) -> Reading:
    model = find_modal_model(catalog, **options)
    hertz = model.natural_frequency
    summary = (
        f"{_count(model.n_outputs, 'output')}, {_count(model.n_inputs, 'input')}, "
        f"{_count(len(hertz), 'mode')} from {hertz.min():.6g} to {hertz.max():.6g} Hz"
    )
    return Reading("modal", summary, model.outputs or (), model.units, settled={"kind": "modal"})


def _sample(catalog: Catalog, path: str, options: Options) -> Reading:
    values, names, units = find_sample(catalog, options.get("dataset"), options.get("channels"))
    summary = f"{_count(len(values), 'value')} from {values.min():.6g} to {values.max():.6g}"
    return Reading("sample", summary + f" in {len(names)} columns" * (len(names) > 1), names, units)


#: For each kind: its reader, its section of the case file, and the options that it takes.
_READERS: dict[str, tuple[Callable[[Catalog, str, Any], Reading], str, list[str]]] = {
    "modal": (_modal, "[system]", ["dataset", "damping", "quantity"]),
    "history": (_history, "[condition.runs]", list(HistoryOptions.__annotations__)),
    "transfer": (_transfer, "[system]", [f.name for f in fields(TransferOptions)]),
    "spectrum": (_spectrum, "[condition.psd]", [f.name for f in fields(SpectrumOptions)]),
    "sample": (_sample, "[condition.maxima]", ["dataset", "channels"]),
}


def _toml(value: Any) -> str:
    """JSON spells these values as TOML does, except that it leaves some controls as they are."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _snippet(section: str, path: str, options: Options) -> str:
    source = {"files": [path]} if "runs" in section else {"file": path}
    lines = (f"{key} = {_toml(value)}" for key, value in {**source, **options}.items())
    return "\n".join([section, *lines])


def _array(variable: Variable) -> dict[str, Any]:
    dtype = variable.data.dtype
    return {
        "path": variable.path,
        "shape": variable.shape,
        "type": "text" if variable.is_text else "date" if dtype.kind == "M" else dtype.name,
        "unit": variable.unit,
    }


def _attempt(kind: str, catalog: Catalog, path: str, given: Options) -> Reading | None:
    reader, section, keys = _READERS[kind]
    if kind == "transfer" and "channels" in given:
        given = {"outputs": given["channels"], **given}
    options = {key: value for key, value in given.items() if key in keys}
    with collect_warnings() as found:
        try:
            reading = reader(catalog, path, options)
        except NotHeldError:
            return None
        except (InputError, OSError) as error:
            return Reading(kind, problem=str(error))
    opening = {key: value for key, value in given.items() if key in FileOptions.__annotations__}
    section = reading.section or section
    reading.snippet = _snippet(section, path, {**reading.settled, **options, **opening})
    reading.warnings = found
    return reading


def _has_transfer(catalog: Catalog) -> bool:
    return any(
        meaning(v) == "transfer" or (v.is_complex and not meaning(v)) for v in catalog.variables
    )


def overview(path: PathLike, given: Options) -> Overview:
    """Try each reader that the file seems to be for, with those of the options that it takes."""
    opening: Any = {
        key: value for key, value in given.items() if key in FileOptions.__annotations__
    }
    with open_catalog(path, given.get("dataset"), **opening) as catalog:
        readings: dict[str, Reading] = {}
        for kind in _READERS:
            # Any real function of frequency could be a transfer function, and any column a sample.
            if "modal" in readings or (kind == "sample" and readings):
                break
            if reading := _attempt(kind, catalog, str(path), given):
                readings[kind] = reading
        if "spectrum" in readings and not _has_transfer(catalog) and "parts" not in given:
            transfer = readings.get("transfer")
            if transfer and (
                transfer.problem or not any("phase" in v.name.lower() for v in catalog.variables)
            ):
                del readings["transfer"]
        if set(readings) <= {"sample"} and readings.get("sample", Reading("", problem="?")).problem:
            problem = "no time was found. If these are time histories, give time= or sample_rate=."
            readings["history"] = Reading("history", problem=problem)
        arrays = [_array(variable) for variable in catalog.variables]
        omitted = list(dict.fromkeys(catalog.omitted))
        return Overview(catalog.description, arrays, omitted, list(readings.values()))
