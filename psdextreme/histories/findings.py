"""The ways in which a record can depart from the stationary Gaussian theory."""

from dataclasses import dataclass

from psdextreme.errors import PsdextremeWarning


class GapWarning(PsdextremeWarning):
    """Samples of a record are missing."""


class ConstantChannelWarning(PsdextremeWarning):
    """A channel never changes."""


class ClippingWarning(PsdextremeWarning):
    """The peaks of a record are cut off at one level."""


class SpikeWarning(PsdextremeWarning):
    """Single samples stand far apart from their neighbours."""


class DriftWarning(PsdextremeWarning):
    """The mean or the RMS changes along a record."""


class ToneWarning(PsdextremeWarning):
    """A record holds a sinusoid of steady amplitude."""


class NonGaussianWarning(PsdextremeWarning):
    """The skewness or the kurtosis of a record is not that of a Gaussian load."""


@dataclass(frozen=True)
class Finding:
    """One thing that `screen` found in one channel.

    Parameters
    ----------
    channel : str
        The channel's name, or its position where channels have none.
    cause : str
        ``"gaps"``, ``"constant"``, ``"clipping"``, ``"spikes"``, ``"drift"``, ``"tone"`` or
        ``"non_gaussian"``.
    detail : str
        What was seen, in words and figures.
    """

    channel: str
    cause: str
    detail: str
