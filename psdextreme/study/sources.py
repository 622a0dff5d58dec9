"""Systems and spectra from their sections of the case file."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from psdextreme import io, spectra
from psdextreme.errors import InputError
from psdextreme.spectra import CrossSpectrum, ModalModel, Spectrum, Transfer
from psdextreme.study.channels import Channels, listed, same_unit, stated_units
from psdextreme.study.files import Files, within
from psdextreme.study.schema_files import SHAPES, Psd, System


def only(entries: Any) -> Any:
    """The entry of a list of one, which stands for all channels; any other value as it is."""
    return entries[0] if isinstance(entries, list) and len(entries) == 1 else entries


def load_system(section: System, files: Files) -> Transfer | ModalModel:
    reader = io.read_modal_model if section.kind == "modal" else io.read_transfer
    options = {key: only(value) for key, value in section.reading().items()}
    patterns = options.pop("outputs", None) if section.kind == "modal" else None
    with within("system"):
        try:
            system: Transfer | ModalModel = files.read(reader, section.file, **options)
        except InputError as error:
            if section.given("kind") or "found no frequency" not in str(error):
                raise
            raise InputError(f'{error} If it holds a modal model, add kind = "modal".') from None
        if patterns:
            outputs = Channels.of(system.n_outputs, system.outputs, None, None)
            return system[outputs.match(section.outputs or ())]
    return system


def _as_given(section: Psd, files: Files) -> Any:
    if section.file:
        return files.read(io.read_spectrum, section.file, **section.reading())
    if section.breakpoints is not None:
        frequency, level = np.reshape(section.breakpoints, (-1, 2)).T
        return spectra.breakpoints(frequency, level, slopes=section.slopes)
    (shape,) = section.given(*SHAPES)
    with within(shape):
        return getattr(spectra, shape)(**getattr(section, shape).model_dump(exclude_unset=True))


def load_psd(section: Psd, files: Files) -> Spectrum | CrossSpectrum:
    """The spectra of one section, scaled, labelled and correlated as it says."""
    psd = _as_given(section, files)
    if section.scale != 1:
        psd = psd.scaled(section.scale)
    names = section.names
    shared = names is not None and len(names) > 1 and math.prod(psd.shape) == 1
    n = len(names) if names and shared else math.prod(psd.shape)
    if section.given("coherence", "delay"):
        n = max(n, len(section.delay or ()), len(section.coherence or ()))
    units = section.units and stated_units(section.units, psd.units, n, scaled=section.scale != 1)
    if not (shared or section.given("coherence", "delay")):
        return psd.labelled(names=names, units=units)
    if isinstance(psd, CrossSpectrum):
        raise InputError("'coherence' and 'delay' do not apply: the file holds cross-spectra.")
    if section.coherence is None:
        raise InputError(
            "these channels need 'coherence': 0 if they are independent, 1 if they move as one."
        )
    cross = spectra.correlated(
        psd[0] if shared and psd.shape else psd,
        coherence=only(only(section.coherence)),
        delay=section.delay or 0.0,
        names=names,
    )
    return cross.labelled(units=units)


def check_input_units(system: Transfer | ModalModel, excitation: Spectrum | CrossSpectrum) -> None:
    """Refuse an input in another unit than the system's, which would scale every load wrongly."""
    pairs = zip(excitation.units or (), system.input_units or (), strict=False)
    for position, (given, wanted) in enumerate(pairs):
        if not same_unit(given, wanted):
            which = repr(system.inputs[position]) if system.inputs else position + 1
            raise InputError(
                f"excitation: input {which} is in {given!r}, but the system takes {wanted!r}. "
                f"Nothing is converted. Give the factor as 'scale', and set units={wanted!r}."
            )


def load_excitation(
    sections: Sequence[Psd], system: Transfer | ModalModel, files: Files
) -> Spectrum | CrossSpectrum:
    """The sections side by side and uncorrelated, in the order of the system's inputs."""
    blocks = []
    for number, section in enumerate(sections, 1):
        with within(f"excitation[{number}]" if len(sections) > 1 else "excitation"):
            blocks.append(load_psd(section, files))
    count = sum(math.prod(block.shape) for block in blocks)
    inputs = system.inputs
    # A single input can be meant in one way only, whatever a file calls its column.
    if count == system.n_inputs == 1 and not sections[0].names:
        return blocks[0].labelled(names=inputs)
    named = [name for block in blocks for name in block.names or ()]
    if inputs and named:
        unknown = [name for name in named if name not in inputs]
        if unknown or len(named) < count:
            fault = f"the system has no input {unknown[0]!r}" if unknown else "one has no names"
            raise InputError(
                f"excitation: {fault}. The system's inputs are {listed(inputs)}. List those that "
                "an excitation drives as its 'names'."
            )
        return spectra.independent(*blocks, names=inputs)
    if count != system.n_inputs:
        remedy = f" Say with 'names' which of {listed(inputs)} it drives." if inputs else ""
        raise InputError(
            f"the excitation has {count} channels, but the system {system.n_inputs} inputs.{remedy}"
        )
    return blocks[0] if len(blocks) == 1 else spectra.independent(*blocks)
