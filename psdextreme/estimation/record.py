"""From a measured record to its limit load, by its spectrum and by its block maxima."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psdextreme._channels import first_of, flagged
from psdextreme._checks import SIDES, Array, PerChannel, Side, choice, positive, scalar
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.estimation.fitting import FAMILIES
from psdextreme.estimation.periods import FEWEST, Periods
from psdextreme.extremes import MODELS, limit_load
from psdextreme.histories import Hermite, History, Screening, Statistics, estimate_psd, screen
from psdextreme.histories.doubts import coarse_sampling, partial_blocks
from psdextreme.histories.history import check_history
from psdextreme.histories.statistics import counted
from psdextreme.histories.summary import Settings, summarise_history
from psdextreme.spectra import Spectrum

_DEFAULT_BLOCKS = 20
_FEWEST_SAMPLES = 64
_ENOUGH_BLOCKS = 10
_ENOUGH_CYCLES = 10


@dataclass(frozen=True, eq=False)
class RecordLimitLoad:
    """Two estimates of the extreme load of a mission, from one record.

    Parameters
    ----------
    from_spectrum : distribution
        `limit_load` of the record's spectrum and mean. It scatters little, but holds only for a
        stationary Gaussian load.
    from_blocks : distribution
        The fit to the block maxima, extended to the mission. It needs no Gaussian load, but
        scatters more, and its tail is that of the family.
    spectrum : Spectrum
        The estimated spectrum.
    statistics : Statistics
        The record's peaks, moments and block maxima.
    screening : Screening
        What speaks against a stationary Gaussian load.
    """

    from_spectrum: Distribution
    from_blocks: Distribution
    spectrum: Spectrum
    statistics: Statistics
    screening: Screening
    _periods: Periods = field(repr=False)

    def bound(self, p: float, confidence: float = 0.9) -> PerChannel:
        """The design load of the block maxima, allowing for their limited number.

        Parameters
        ----------
        p : float
            The share of missions that stay within the load.
        confidence : float
            The share of records for which the bound holds, if the family is the right one.
        """
        return self._periods.bound(p, confidence)


def record_limit_load(
    history: History,
    duration: float,
    *,
    side: Side = "max",
    block: float | None = None,
    family: str = "gumbel",
    model: str = "slepian",
    translation: Hermite | None = None,
    interpolate: bool = False,
    segment: int | None = None,
    progress: Progress | None = None,
) -> RecordLimitLoad:
    r"""The extreme load of a mission by two routes, from a record of a stationary load.

    The record is screened first. Where the routes disagree by more than the block maxima
    scatter, the screening usually tells why. If :math:`F_b` is the fit to the maxima of blocks
    of length :math:`b`, the second route gives :math:`F_b^{T/b}` for a duration :math:`T`.

    Parameters
    ----------
    history : History
        The record. Drop a start-up first, with `History.between`.
    duration : float
        Length of the mission in seconds.
    side : {"max", "min", "abs"}
        The largest value, the signed smallest one, or the largest magnitude.
    block : float, optional
        Length of a block in seconds. The default is a twentieth of the record, or about the
        duration if that is shorter.
    family : str
        The family that `fit` gives the block maxima.
    model : str
        The model of `limit_load`.
    translation : Hermite, optional
        Passed to `limit_load`, for a record that is not Gaussian.
    interpolate : bool
        Seek the block maxima between the samples, as `scan` does.
    segment : int, optional
        Samples per segment of `estimate_psd`.
    progress : callable, optional
        Called with the number of finished channels and their total.
    """
    check_history(history)
    duration = check_mission(duration, side, family, model)
    block = block_length(block, len(history.values), history.sample_rate, duration)
    screening = screen(history)
    settings = Settings(block=block, interpolate=bool(interpolate))
    statistics = Statistics([summarise_history("the record", history, settings)], settings)
    spectrum = estimate_psd(history, segment=segment)
    return both_routes(
        statistics,
        spectrum,
        screening,
        duration,
        side,
        family,
        model=model,
        translation=translation,
        progress=progress,
    )


def check_mission(duration: float, side: Side, family: str, model: str) -> float:
    """Refuse bad choices before a long record is read. Return the duration."""
    choice("side", side, SIDES)
    choice("family", family, FAMILIES)
    choice("model", model, MODELS)
    return scalar("duration", positive("duration", duration))


def block_length(block: float | None, n: int, sample_rate: float, duration: float) -> float:
    """The given length of a block, checked, or the default for a record of `n` samples."""
    record = n / sample_rate
    if block is None:
        return record / max(
            _DEFAULT_BLOCKS, min(int(record / duration + 1e-9), n // _FEWEST_SAMPLES)
        )
    block = scalar("block", positive("block", block))
    if record / block < FEWEST - 1e-6:
        raise InputError(
            f"a fit needs at least {FEWEST} blocks, but the record of {record:g} s holds "
            f"{int(record / block)} of {block:g} s. Use shorter blocks."
        )
    return block


def both_routes(
    statistics: Statistics,
    spectrum: Spectrum,
    screening: Screening,
    duration: float,
    side: Side,
    family: str,
    **options: Any,
) -> RecordLimitLoad:
    """The limit loads from block maxima and a spectrum. The options are those of `limit_load`."""
    coarse_sampling(statistics)
    partial_blocks(statistics)
    periods = block_periods(statistics, duration, side, family, spectrum.shape)
    from_blocks = periods.distribution()
    mean = statistics.mean.reshape(spectrum.shape)
    gaussian = limit_load(spectrum, duration, side=side, mean=mean, **options)
    return RecordLimitLoad(gaussian, from_blocks, spectrum, statistics, screening, periods)


def short_blocks(statistics: Statistics) -> Array:
    """Which channels have too few cycles in a block for its maximum to count as an extreme."""
    cycles = statistics.crossing_rate * (statistics.block or np.nan)
    return np.asarray(((statistics.std > 0) & (cycles < _ENOUGH_CYCLES)).any(axis=0))


def block_periods(
    statistics: Statistics, duration: float, side: Side, family: str, shape: tuple[int, ...]
) -> Periods:
    """The block maxima as the periods of a mission, with a warning if they are few or short."""
    sample, block = statistics.block_maxima(side), statistics.block or np.nan
    if len(sample) < FEWEST:
        raise InputError(
            f"a fit needs at least {FEWEST} blocks, but there are {len(sample)} whole ones of "
            f"{block:g} s. Use shorter blocks."
        )
    usable = (~np.isnan(sample)).sum(axis=0)
    varying = (statistics.std > 0).any(axis=0)
    few, short = varying & (usable < _ENOUGH_BLOCKS), short_blocks(statistics)
    if few.any():
        at, who, others = first_of(few, statistics.names)
        warn(
            ValidityWarning(
                f"{who} has only {counted(usable[at], 'whole block')} without gaps{others}, so its "
                "fit is uncertain. Design to the confidence bound, or use shorter blocks.",
                flagged(few, statistics.names),
            )
        )
    if short.any():
        at, who, others = first_of(short, statistics.names)
        cycles = np.nanmin(statistics.crossing_rate[:, at]) * block
        warn(
            ValidityWarning(
                f"a block of {block:.4g} s holds only {cycles:.1f} cycles of {who}{others}. "
                "The maxima of such blocks are not independent, and a family of extremes fits "
                "them badly. Use longer blocks, or a longer record.",
                flagged(short, statistics.names),
            )
        )
    labels = statistics.names, statistics.units
    return Periods(sample.reshape(-1, *shape), family, side, duration / block, *labels)
