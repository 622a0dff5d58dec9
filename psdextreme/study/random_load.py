"""The random part of a condition: one stationary load, a series of segments, or states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psdextreme import extremes
from psdextreme._checks import Array, Side
from psdextreme._threads import Progress
from psdextreme.distributions.compound import check_weights
from psdextreme.errors import InputError
from psdextreme.histories import Hermite
from psdextreme.spectra import CrossSpectrum, ModalModel, Response, Spectrum, Transfer
from psdextreme.spectra._excitation import autos, matched
from psdextreme.study import schema_conditions as sections
from psdextreme.study.channels import Channels
from psdextreme.study.derived import Combinations
from psdextreme.study.files import Files, within
from psdextreme.study.schema import Case
from psdextreme.study.sources import check_input_units, load_excitation, load_psd, load_system

NEEDS_CROSS_SPECTRA = (
    "PSDs alone do not say how loads act together. Give a system and its excitation, or "
    "cross-spectra, or state the 'coherence'."
)


@dataclass(frozen=True, eq=False)
class Part:
    """A stationary load. All its channels include the case's linear combinations."""

    name: str
    combinations: Combinations
    #: Both are None where the case gives the loads' own spectra.
    system: Transfer | ModalModel | None
    excitation: Spectrum | CrossSpectrum | None
    #: What knows the cross-spectra of the loads, if anything does.
    joint: Response | CrossSpectrum | None
    spectrum: Spectrum
    mean: Array
    translation: Hermite | None
    #: Seconds of one mission spent in this part; for a state, on average. May be NaN.
    duration: float
    probability: float = 1.0

    def correlated(self, *, centred: bool = False) -> Any:
        if self.joint is None:
            raise InputError(NEEDS_CROSS_SPECTRA)
        return extremes.CorrelatedLoads(self.joint, mean=0.0 if centred else self.mean)


def _load_part(
    name: str, chain: Sequence[sections.Stationary], case: Case, files: Files, **timing: float
) -> Part:
    """`chain` is a segment or state and then its condition, whose keys serve as defaults."""

    def by_channel(key: str, channels: Channels, values: Any) -> Array:
        for entry in reversed(chain):
            if entry.given(key):
                values = channels.values(key, getattr(entry, key), files, values)
        return np.full(len(channels), values)

    source = next(entry for entry in chain if entry.psd or entry.excitation)
    scale = math.prod(entry.scale for entry in chain)
    system: Any = None
    excitation: Any = None
    joint: Any = None
    if source.psd:
        with within("psd"):
            psd = load_psd(source.psd, files).scaled(scale)
            base = Channels.of(math.prod(psd.shape), psd.names, psd.units, None)
        combinations = Combinations(base, case.combination)
        if isinstance(psd, CrossSpectrum):
            joint = psd
            if len(combinations.new):
                joint = psd.combined(np.vstack([np.eye(len(base)), combinations.weights.toarray()]))
            joint = joint.labelled(**combinations.channels.labels)
            spectrum = joint.auto
        elif len(combinations.new):
            raise InputError(f"combination {combinations.new.names[0]!r}: {NEEDS_CROSS_SPECTRA}")
        else:
            psd.check_grid()
            spectrum = psd
    else:
        section: Any = next((entry.system for entry in chain if entry.system), case.system)
        system = load_system(section, files)
        excitation = load_excitation(source.excitation or (), system, files).scaled(scale)
        check_input_units(system, excitation)
        excitation, units = matched(system, excitation)
        with within("system"):
            base = Channels.of(system.n_outputs, system.outputs, units, section)
        combinations = Combinations(base, case.combination)
        if len(combinations.new):
            system = system.combined(combinations.weights, keep=True, **combinations.new.labels)
        joint = Response(system, excitation)
        spectrum = joint.spectrum
    channels = combinations.channels
    spectrum = spectrum[:].labelled(**channels.labels)
    mean = combinations.extend(by_channel("mean", base, 0.0))
    translation = None
    if any(entry.given("skewness", "kurtosis") for entry in chain):
        translation = Hermite(
            by_channel("skewness", channels, 0.0), by_channel("kurtosis", channels, 3.0)
        )
    return Part(
        name, combinations, system, excitation, joint, spectrum, mean, translation, **timing
    )


class RandomLoad:
    """The parts of a condition's random load, and the distribution of their largest value."""

    def __init__(
        self, section: sections.Condition, case: Case, files: Files, progress: Progress
    ) -> None:
        self.kind = "segment" if section.segment else "state" if section.state else "stationary"
        self.state_duration = section.state_duration
        self.options: dict[str, Any] = {
            "model": case.design.model,
            "accuracy": case.design.accuracy,
            "progress": progress,
        }
        self.duration = section.duration or math.nan
        timings: list[dict[str, float]] = [{"duration": self.duration}]
        if section.segment:
            timings = [{"duration": segment.duration} for segment in section.segment]
            self.duration = sum(segment.duration for segment in section.segment)
        elif section.state:
            stated = [state.probability for state in section.state]
            chances = check_weights("the probabilities of the states", stated, len(stated))
            timings = [{"duration": p * self.duration, "probability": p} for p in chances]
        entries: Sequence[sections.Stationary] = section.segment or section.state or ()
        self.parts = [] if entries else [_load_part("", [section], case, files, **timings[0])]
        for number, (entry, timing) in enumerate(zip(entries, timings, strict=False), 1):
            name = entry.name or f"{self.kind} {number}"
            with within(name):
                self.parts.append(_load_part(name, [entry, section], case, files, **timing))
        self.combinations = self.parts[0].combinations
        self.channels = self.combinations.channels
        for part in self.parts[1:]:
            if part.combinations.channels.names != self.channels.names:
                raise InputError(
                    f"{part.name!r} must have the channels of {self.parts[0].name!r}, in the same "
                    "order. Choose them with 'channels' or 'outputs', or rename them with 'names'."
                )
            self.channels = self.channels.agreed_with(part.combinations.channels, repr(part.name))
        self._known: dict[tuple[bool, bool], Any] = {}

    @cached_property
    def summary(self) -> dict[str, Array]:
        """Mean, RMS and crossing rate; of several parts, their averages over time."""
        weights = [part.duration for part in self.parts] if len(self.parts) > 1 else None

        def average(values: list[Array]) -> Array:
            return np.average(values, axis=0, weights=weights)

        return {
            "mean": average([part.mean for part in self.parts]),
            "rms": np.sqrt(average([part.spectrum.rms**2 for part in self.parts])),
            "crossing_rate": average([part.spectrum.zero_crossing_rate for part in self.parts]),
        }

    def largest(self, side: Side, *, duration: float | None = None, centred: bool = False) -> Any:
        """The extreme of one mission. `duration` and `centred` apply to a stationary load."""
        if self.kind == "stationary":
            (part,) = self.parts
            asked: dict[str, Any] = {"side": side, "mean": 0.0 if centred else part.mean}
            span = duration or self.duration
            # One simulation serves both signed sides, but a magnitude's depends on the mean.
            work = side == "abs", side == "abs" and not centred and bool(part.mean.any())
            if work in self._known:
                return self._known[work].at(duration=span, **asked)
            self._known[work] = extremes.limit_load(
                part.spectrum, span, translation=part.translation, **asked, **self.options
            )
            return self._known[work]
        if self.kind == "segment":
            segments = [
                extremes.Segment(p.spectrum, p.duration, p.mean, p.translation) for p in self.parts
            ]
            return extremes.mission_load(segments, side=side, **self.options)
        states = [
            extremes.State(p.spectrum, p.probability, p.mean, p.translation) for p in self.parts
        ]
        return extremes.long_term_load(
            states, self.duration, state_duration=self.state_duration, side=side, **self.options
        )

    def idle_inputs(self) -> list[str]:
        """The system's inputs that no part excites."""
        excited: dict[str, bool] = {}
        for part in self.parts:
            if part.system and part.system.inputs and part.excitation:
                for name, rms in zip(part.system.inputs, autos(part.excitation).rms, strict=True):
                    excited[name] = excited.get(name, False) or rms > 0
        return [name for name, driven in excited.items() if not driven]

    def describe(self) -> str:
        shape = "Hermite-translated" if any(p.translation for p in self.parts) else "Gaussian"
        count = "" if self.kind == "stationary" else f" in {len(self.parts)} {self.kind}s"
        return f"a {shape} random load{count}"
