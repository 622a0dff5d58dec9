"""Whether the stationary Gaussian theory fits a record."""

from dataclasses import dataclass

import numpy as np

from psdextreme._channels import Labels, name_of
from psdextreme._checks import Array, PerChannel, probability, scalar
from psdextreme._threads import threaded
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.histories import artefacts
from psdextreme.histories.departures import Channel, without_long_tails
from psdextreme.histories.findings import (
    ClippingWarning,
    ConstantChannelWarning,
    DriftWarning,
    Finding,
    GapWarning,
    NonGaussianWarning,
    SpikeWarning,
    ToneWarning,
)
from psdextreme.histories.history import History, check_history

_FEWEST_SAMPLES = 32
#: For each cause: its warning, what the channel is said to do, and the remedy.
_CAUSES: dict[str, tuple[type[PsdextremeWarning], str, str]] = {
    "gaps": (
        GapWarning,
        "has gaps",
        "The largest loads may be among what is lost. Use a stretch without gaps.",
    ),
    "constant": (
        ConstantChannelWarning,
        "is constant",
        "Check the sensor, or leave the channel out.",
    ),
    "clipping": (
        ClippingWarning,
        "is clipped",
        "Unless a stop really limits the load, its maxima and its spectrum are too low: "
        "measure again with a wider range.",
    ),
    "spikes": (
        SpikeWarning,
        "has spikes",
        "If they are faults, set them to NaN. If they are real impacts, no spectrum describes "
        "them: fit block maxima.",
    ),
    "drift": (
        DriftWarning,
        "is not stationary",
        "Drop a start-up or cut the record into steady parts with History.between, and treat "
        "the parts as the segments of a mission.",
    ),
    "tone": (
        ToneWarning,
        "is not purely random",
        "The Gaussian theory gives a tone a random amplitude and so overstates its peaks. "
        "Fit block maxima, or separate the tone and use superpose.",
    ),
    "non_gaussian": (
        NonGaussianWarning,
        "is not Gaussian",
        "If the record is otherwise sound, pass translation=Hermite.fit(history) to limit_load, "
        "or fit block maxima.",
    ),
}


@dataclass(frozen=True, eq=False)
class Screening:
    """The result of `screen`. Printed, it lists the findings.

    Parameters
    ----------
    findings : tuple of Finding
        Everything found, channel by channel.
    names : tuple of str or None
        The channels' names.
    passed : bool or ndarray
        Whether nothing was found in a channel.
    skewness, kurtosis : float or ndarray
        The sample's moments, which are 0 and 3 for a Gaussian load. NaN for a constant channel.
    skewness_error, kurtosis_error : float or ndarray
        Their standard errors in a Gaussian record of the same length and spectrum. Where these
        are large, the record is too short for a pass to mean much.
    """

    findings: tuple[Finding, ...]
    names: Labels
    passed: PerChannel
    skewness: PerChannel
    kurtosis: PerChannel
    skewness_error: PerChannel
    kurtosis_error: PerChannel

    def __str__(self) -> str:
        lines = [_sentence(finding, self.names, np.size(self.passed)) for finding in self.findings]
        return "\n".join(lines) or "nothing speaks against a stationary Gaussian load"


def screen(history: History, *, false_alarm: float = 0.01) -> Screening:
    """Look for signs that a record is not a stationary Gaussian load, and warn of each kind.

    The signs are gaps, constant channels, clipping, spikes, a drifting mean or RMS, tones, and
    skewness or kurtosis. Each is judged against its scatter for the channel's own bandwidth, so
    the slow beating of a lightly damped response does not count as drift.

    Parameters
    ----------
    history : History
        The record.
    false_alarm : float
        The chance allowed for any finding in a record that is stationary and Gaussian. The
        channels share it.

    Examples
    --------
    >>> from psdextreme.errors import collect_warnings
    >>> noise = np.random.default_rng(0).standard_normal(20_000)
    >>> with collect_warnings():
    ...     result = screen(History(np.minimum(noise, 3.0), 100.0, names=["strut"]))
    >>> print(result)
    channel 'strut' is clipped: 24 samples at 3
    """
    columns = check_history(history).values.reshape(len(history.values), -1).T
    risk = scalar("false_alarm", probability("false_alarm", false_alarm)) / len(columns)
    if columns.shape[1] < _FEWEST_SAMPLES:
        raise InputError(
            f"screening needs at least {_FEWEST_SAMPLES} samples, but the record has "
            f"{columns.shape[1]}."
        )
    time = history.time
    results = list(threaded(lambda x: _examine(x, time, history.sample_rate, risk), columns))
    findings = tuple(
        Finding(name_of(history.names, position), cause, detail)
        for position, (seen, _) in enumerate(results)
        for cause, detail in seen.items()
    )
    for cause, (kind, _, remedy) in _CAUSES.items():
        hits = [finding for finding in findings if finding.cause == cause]
        if hits:
            others = f" ({len(hits)} of {len(columns)} channels affected)" * (len(columns) > 1)
            message = f"{_sentence(hits[0], history.names, len(columns))}{others}. {remedy}"
            warn(kind(message, [finding.channel for finding in hits]))
    passed = np.reshape([not seen for seen, _ in results], history.shape)[()]
    moments = np.transpose([figures for _, figures in results]).reshape(4, *history.shape)
    return Screening(findings, history.names, passed, *moments)


def _examine(
    column: Array, time: Array, sample_rate: float, risk: float
) -> tuple[dict[str, str], list[float]]:
    """The detail of each cause found in a channel, and its moments with their errors."""
    x = np.where(np.isfinite(column), column, np.nan).astype(np.float64, copy=False)
    present = x[~np.isnan(x)]
    seen = {"gaps": [artefacts.gaps(x, time)]}
    figures = [np.nan] * 4
    if present.size and present.min() == present.max():
        seen["constant"] = [f"every value is {present[0]:.6g}"]
    elif present.size >= _FEWEST_SAMPLES:
        channel = Channel(x, time, sample_rate)
        share = risk / 6
        seen["gaps"].append(artefacts.dropouts(x, time))
        seen["clipping"] = [artefacts.clipping(x)]
        spikes, drift = artefacts.spikes(x, time, share), channel.rms_drift(share)
        moments = channel.non_gaussian(2 * share)
        # The real peaks of a long-tailed load must not be taken for spikes or for bursts.
        if moments and (spikes or drift) and (parent := without_long_tails(x)) is not None:
            spikes = artefacts.spikes(parent, time, share) and spikes
            drift = Channel(parent, time, sample_rate).rms_drift(share) and drift
        seen["spikes"] = [spikes]
        seen["drift"] = [channel.mean_drift(share), drift]
        seen["tone"] = [channel.tones(share)]
        seen["non_gaussian"] = [moments]
        figures = [
            *(channel.skewness, channel.kurtosis),
            *(channel.skewness_error, channel.kurtosis_error),
        ]
    details = {cause: "; ".join(filter(None, parts)) for cause, parts in seen.items()}
    return {cause: detail for cause, detail in details.items() if detail}, figures


def _sentence(finding: Finding, names: Labels, n: int) -> str:
    unnamed = f"channel {finding.channel}" if n > 1 else "the record"
    who = f"channel {finding.channel!r}" if names else unnamed
    return f"{who} {_CAUSES[finding.cause][1]}: {finding.detail}"
