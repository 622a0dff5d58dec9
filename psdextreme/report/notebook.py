"""Spectra and distributions as short tables in a notebook."""

import math

import numpy as np

from psdextreme._channels import name_of
from psdextreme._checks import Array
from psdextreme.distributions import Distribution
from psdextreme.errors import collect_warnings
from psdextreme.spectra import Spectrum
from psdextreme.study.display import Table, as_fragment
from psdextreme.study.text import percent

_MOST_CHANNELS = 10
_PROBABILITIES = (0.5, 0.9, 0.99, 0.999)


def _first(source: Spectrum | Distribution) -> slice:
    return slice(0, min(math.prod(source.shape), _MOST_CHANNELS))


def _fragment(source: Spectrum | Distribution, caption: str, columns: dict[str, Array]) -> str:
    n, shown = math.prod(source.shape), _first(source).stop
    labels = {"channel": [name_of(source.names, i) for i in range(shown)]} if n > 1 else {}
    labels |= {"unit": list(source.units[:shown])} if source.units else {}
    numbers = [np.ravel(column).tolist() for column in columns.values()]
    table = Table(caption, [*labels, *columns], list(zip(*labels.values(), *numbers, strict=True)))
    lead = f"The first {shown} channels." if shown < n else ""
    return as_fragment(repr(source).strip("<>"), lead, [table], [])


def spectrum_html(spectrum: Spectrum) -> str:
    some = spectrum[_first(spectrum)]
    columns = {"RMS": some.rms, "rate/Hz": some.zero_crossing_rate, "bandwidth": some.bandwidth}
    return _fragment(spectrum, "", columns)


def distribution_html(load: Distribution) -> str:
    some, low = load[_first(load)] if load.shape else load, getattr(load, "side", "") == "min"
    with collect_warnings():  # Looking at a value should not warn.
        levels = {percent(p): some.isf(p) if low else some.ppf(p) for p in _PROBABILITIES}
    return _fragment(load, f"Stays {'above' if low else 'below'}, with probability", levels)
