"""Faults of measurement in one channel. Each check returns what it saw, in words, or None."""

import numpy as np
from scipy import special

from psdextreme._checks import Array

_MAD_TO_SD = 1.4826


def stretches(mask: Array) -> tuple[Array, Array]:
    """First position and length of each unbroken stretch where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def gaps(x: Array, time: Array) -> str | None:
    starts, lengths = stretches(~np.isfinite(x))
    if not starts.size:
        return None
    return (
        f"{lengths.sum()} of {x.size} samples missing, in {counted(starts.size, 'gap')} "
        f"from {time[starts[0]]:.6g} s"
    )


def dropouts(x: Array, time: Array) -> str | None:
    """A value held for over two mean periods, as loggers write where they lost the signal."""
    starts, lengths = stretches(x[1:] == x[:-1])
    if lengths.max(initial=0) < 16:
        return None
    present = x[np.isfinite(x)]
    steps = np.abs(np.diff(present))
    if steps[steps > 0].min() > 0.1 * present.std():  # So coarse a converter holds values anyway.
        return None
    crossings = np.count_nonzero(np.diff(present > present.mean()))
    inside = (x[starts] > present.min()) & (x[starts] < present.max())
    held = inside & (lengths >= max(16, 4 * (x.size - lengths.max()) / max(1, crossings)))
    if not held.any():
        return None
    first = starts[held][0]
    return f"held at {x[first]:.6g} for {lengths[held][0] + 1} samples from {time[first]:.6g} s"


def clipping(x: Array) -> str | None:
    """An extreme that recurs, and far more often than the next value does in a quantised record."""
    present = x[np.isfinite(x)]
    seen = []
    for sign in (1, -1):
        limit = sign * np.max(sign * present)
        at_limit = present == limit
        others = sign * present[~at_limit]
        visits, samples = stretches(at_limit)[0].size, np.count_nonzero(at_limit)
        if visits >= 3 and samples >= 4 * np.count_nonzero(others == others.max()):
            # A quantised extreme recurs by chance, so judge it by how the values thin out.
            step = sign * limit - others.max()
            if samples >= 12 or step < 0.01 * present.std():
                seen.append(f"{samples} samples at {limit:.6g}")
    return " and ".join(seen) or None


def spikes(x: Array, time: Array, risk: float) -> str | None:
    """Samples that their two neighbours predict far worse than Gaussian samples can be."""
    centred = x - np.nanmedian(x)
    sd = _MAD_TO_SD * np.nanmedian(np.abs(centred))
    middle, around = centred[1:-1], centred[:-2] + centred[2:]
    usable = np.flatnonzero(np.isfinite(middle + around))
    if usable.size < 30 or sd == 0:
        return None
    middle, around = middle[usable], around[usable]
    calm = (np.abs(middle) < 5 * sd) & (np.abs(around) < 10 * sd)
    weight = np.sum(middle * around, where=calm) / (np.sum(around**2, where=calm) or 1.0)
    surprise = np.abs(middle - weight * around)
    # A spike must stand out locally too: a loud stretch is drift, not a row of spikes.
    width = min(surprise.size, 128)
    parts = np.pad(surprise, (0, -surprise.size % width), mode="reflect").reshape(-1, width)
    local = np.pad(np.median(parts, axis=1), 1, mode="edge")
    local = np.max([local[:-2], local[1:-1], local[2:]], axis=0).repeat(width)[: surprise.size]
    scale = _MAD_TO_SD * np.maximum(local, np.median(surprise))
    factor = -special.stdtrit(surprise.size / 3, risk / (2 * surprise.size))
    odd = surprise > np.maximum(factor * scale, sd)
    if not odd.any():
        return None
    worst = usable[np.argmax(surprise * odd)] + 1
    return (
        f"{counted(stretches(odd)[0].size, 'spike')}, the largest {x[worst]:.6g} "
        f"at {time[worst]:.6g} s"
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
