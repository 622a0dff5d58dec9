"""Warnings about scanned runs: each cause once, with all the channels that it concerns."""

import numpy as np

from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array
from psdextreme.errors import PsdextremeWarning, warn
from psdextreme.histories.findings import ConstantChannelWarning, GapWarning, SpikeWarning
from psdextreme.histories.statistics import Statistics, counted

#: The likely loss of a peak, as a share of its height above the mean, that draws a warning.
_TOLERATED_LOSS = 0.01
#: With fewer samples per cycle, interpolation cannot restore the peaks either.
_FEWEST_TO_INTERPOLATE = 2.5


class CoarseSamplingWarning(PsdextremeWarning):
    """Peaks were read from so few samples per cycle that they are likely to be low."""


class PartialBlockWarning(PsdextremeWarning):
    """The end of a run does not fill a block, and is left out of the block maxima."""


class RepeatedRunWarning(PsdextremeWarning):
    """The same run occurs twice, which makes a sample look larger than it is."""


class ShortRunWarning(PsdextremeWarning):
    """A run ends before the time window does."""


def likely_loss(samples_per_cycle: Array) -> Array:
    """The mean share of a sine's amplitude that its highest sample in one cycle misses."""
    return 1 - np.sinc(1 / samples_per_cycle)


def warn_of_doubts(statistics: Statistics) -> None:
    """Issue every warning that the statistics call for."""
    for check in (
        _gaps,
        _constants,
        _spikes,
        coarse_sampling,
        partial_blocks,
        _short_runs,
        _repeats,
    ):
        check(statistics)


def _first(
    statistics: Statistics, mask: Array
) -> tuple[tuple[int, int], str, str, tuple[str, ...]]:
    """The first run and channel where `mask` holds: index, description, count, all channels."""
    channels = mask.any(axis=0)
    channel, who, how_many = first_of(channels, statistics.names)
    runs = np.flatnonzero(mask[:, channel])
    others = f" and {counted(len(runs) - 1, 'other run')}" if len(runs) > 1 else ""
    where = f"in {statistics.runs[runs[0]]}{others}{how_many}"
    return (int(runs[0]), channel), who, where, flagged(channels, statistics.names)


def _gaps(statistics: Statistics) -> None:
    if not statistics.missing.any():
        return
    at, who, where, channels = _first(statistics, statistics.missing > 0)
    blocks = ", and blocks with a gap have no maximum" if statistics.block else ""
    warn(
        GapWarning(
            f"{who} has {counted(statistics.missing[at], 'NaN or infinite sample')} {where}. "
            f"The statistics are those of the other samples{blocks}. A peak may lie in a gap: "
            "repair the run, or choose a part without gaps with start= and stop=.",
            channels,
        )
    )


def _constants(statistics: Statistics) -> None:
    constant = statistics.max == statistics.min
    if not constant.any():
        return
    at, who, where, channels = _first(statistics, constant)
    warn(
        ConstantChannelWarning(
            f"{who} stays at {statistics.max[at]:g} {where}, so it has no skewness or kurtosis. "
            "If it should vary, check the sensor or the output request; otherwise leave it out "
            "with channels=.",
            channels,
        )
    )


def _spikes(statistics: Statistics) -> None:
    spiky = np.isfinite(statistics._time_of_spike)
    if not spiky.any():
        return
    at, who, where, channels = _first(statistics, spiky)
    warn(
        SpikeWarning(
            f"an extreme of {who} is a single sample far from its neighbours, at "
            f"{statistics._time_of_spike[at]:g} s {where}. If it is a fault of the recording, set "
            "it to NaN; if it is real, the run needs a higher sample rate.",
            channels,
        )
    )


def coarse_sampling(statistics: Statistics) -> None:
    """Warn where the peaks are likely to be low, and say by how much."""
    per_cycle = statistics.samples_per_cycle
    if statistics.interpolated:
        coarse = per_cycle < _FEWEST_TO_INTERPOLATE
        remedy = "Interpolation cannot restore them all: record at a higher sample rate."
    else:
        coarse = likely_loss(per_cycle) > _TOLERATED_LOSS
        remedy = "Find the peaks between the samples with interpolate=True (--interpolate)."
    channels = coarse.any(axis=0)
    if not channels.any():
        return
    fewest = np.where(coarse, per_cycle, np.inf).min(axis=0)
    worst, who, _ = first_of(fewest == fewest.min(), statistics.names)
    warn(
        CoarseSamplingWarning(
            f"{who} has only {fewest[worst]:.1f} samples per cycle, so its sampled peaks are "
            f"likely {likely_loss(fewest[worst]):.1%} low, measured from the mean"
            f"{first_of(channels, statistics.names)[2]}. {remedy}",
            flagged(channels, statistics.names),
        )
    )


def partial_blocks(statistics: Statistics) -> None:
    """Warn of ends that fill no block. One sample, as at the end of 0 to 600 s, does not count."""
    partial = np.flatnonzero(np.rint(statistics.left_over * statistics.sample_rate) > 1)
    if not partial.size:
        return
    run, n_runs = partial[0], len(statistics.runs)
    how_many = f" ({partial.size} of {n_runs} runs affected)" if n_runs > 1 else ""
    warn(
        PartialBlockWarning(
            f"the last {statistics.left_over[run]:g} s of {statistics.runs[run]} do not fill a "
            f"block of {statistics.block:g} s, and are left out of the block maxima{how_many}. "
            f"To use them, choose a block that divides {statistics.duration[run]:g} s."
        )
    )


def _short_runs(statistics: Statistics) -> None:
    stop, ends = statistics._settings.stop, statistics.start + statistics.duration
    if stop is None:
        return
    short = np.flatnonzero((stop - ends) * statistics.sample_rate > 0.5)
    if short.size:
        how_many = f" ({short.size} of {len(ends)} runs affected)" if len(ends) > 1 else ""
        warn(
            ShortRunWarning(
                f"{statistics.runs[short[0]]} ends at {ends[short[0]]:g} s, before stop={stop:g} s"
                f"{how_many}. If it was cut short, its peaks may be missing: redo it, or lower "
                "stop."
            )
        )


def _repeats(statistics: Statistics) -> None:
    seen: dict[bytes, int] = {}
    pairs = []
    columns = statistics.max, statistics.time_of_max, statistics.mean, statistics.std
    for run in np.flatnonzero((statistics.std > 0).any(axis=1)):
        first = seen.setdefault(b"".join(column[run].tobytes() for column in columns), int(run))
        if first != run:
            pairs.append((statistics.runs[first], statistics.runs[run]))
    if pairs:
        warn(
            RepeatedRunWarning(
                f"{pairs[0][1]} repeats {pairs[0][0]} in every channel ({len(pairs)} of "
                f"{len(statistics.runs)} runs are repeats). Runs count as independent: list each "
                "once, and check that each was made with its own seed."
            )
        )
