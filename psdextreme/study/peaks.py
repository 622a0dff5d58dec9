"""The table of limit loads of one spectrum. It loads no more than it needs, to start quickly."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from psdextreme import _checks
from psdextreme._checks import Side
from psdextreme.extremes import limit_load
from psdextreme.spectra import CrossSpectrum, Spectrum
from psdextreme.study.sides import (
    against_rms,
    centre_of,
    repeated,
    risk_of_each,
    share_of_each,
    sign_of,
    upward,
)


def peak_rows(
    given: Spectrum | CrossSpectrum,
    probabilities: Sequence[float],
    *,
    duration: float,
    side: Side,
    mean: float,
    missions: int,
    skewness: float | None,
    kurtosis: float | None,
    level: float | None,
    risk: float | None,
    **options: Any,
) -> list[dict[str, Any]]:
    """One row per channel and probability. `options` go to `limit_load`."""
    for p in probabilities:
        _checks.probability("probability", p)
    missions = _checks.count("missions", missions)
    spectrum = given.auto if isinstance(given, CrossSpectrum) else given
    spectrum.check_grid()
    if skewness is not None or kurtosis is not None:
        from psdextreme.histories import Hermite

        options["translation"] = Hermite(skewness or 0.0, 3.0 if kurtosis is None else kurtosis)
    source = limit_load(spectrum, duration, side=side, mean=mean, **options)
    load, n = repeated(upward(source, side), missions), math.prod(spectrum.shape)
    common = {"rms": spectrum.rms, "crossing_rate": spectrum.zero_crossing_rate}
    if level is not None:
        common["exceedance"] = load.sf(sign_of(side) * _checks.finite("level", level))
    if level is not None and risk is not None:
        each = risk_of_each(float(_checks.probability("risk", risk)), missions)
        common["safe_duration"] = source.duration_for(level, each)
    tables = []
    for p in probabilities:
        limit = load.ppf(p)
        found = {
            "probability": p,
            "limit_load": sign_of(side) * limit,
            "error": source.error(share_of_each(p, missions))
            if source.model == "slepian"
            else math.nan,
            **common,
            **against_rms(load, limit, centre_of(np.array(mean), side), spectrum.rms),
        }
        tables.append({key: np.broadcast_to(value, n).tolist() for key, value in found.items()})
    names = spectrum.names or ([f"load {i + 1}" for i in range(n)] if n > 1 else ["load"])
    return [
        {"channel": name, "unit": unit, **{key: values[i] for key, values in table.items()}}
        for i, (name, unit) in enumerate(zip(names, spectrum.units or [""] * n, strict=True))
        for table in tables
    ]
