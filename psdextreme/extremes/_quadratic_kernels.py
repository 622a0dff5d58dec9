"""Compiled loops for the largest length of a Gaussian vector."""

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel

#: Steps of the table of importance weights between two levels of the ladder, as a power of two.
FINE_BITS = 6
#: Samples beyond either end of a path, for the weights that interpolate halfway between two.
SPARE, _HALFWAY = 4, (1225 / 2048, -245 / 2048, 49 / 2048, -5 / 2048)


@kernel(fastmath=VECTORISE)
def fold_bands(lines: Array, matrix: Array, widths: Array, slots: Array, out: Array) -> None:
    """Add the integrals of `matrix` over bands to `out`, aliased as sampling would alias them.

    `lines` are frequencies counted in bands, and `widths` their distances in Hz, or 0 to skip one.
    Band b is centred on b and goes to `out[slots[b]]`, or nowhere if that is negative. The last
    slot lies at the Nyquist frequency. `out[:, k]` takes the k-th moment about the centre.
    """
    period = 2 * (slots.size - 1)
    orders, entries = out.shape[1:]
    nodes = np.array([-np.sqrt(0.15), 0.0, np.sqrt(0.15)])
    weights = np.array([5 / 18, 8 / 18, 5 / 18])
    for line in np.flatnonzero(widths):
        start = lines[line]
        stop = max(lines[line + 1], np.nextafter(start, np.inf))
        for band in range(int(start + 0.5), int(stop + 0.5) + 1):
            folded = band % period
            sign = 1.0 if 2 * folded <= period else -1.0
            slot = slots[folded if sign > 0 else period - folded]
            low, high = max(start, band - 0.5), min(stop, band + 0.5)
            if slot < 0 or high <= low:
                continue
            for order in range(orders):
                left = right = 0.0
                for node in range(3):
                    at = 0.5 * (low + high) + nodes[node] * (high - low)
                    weight = weights[node] * (high - low) / (stop - start) * widths[line]
                    for _ in range(order):
                        weight *= sign * (at - band)
                    part = (at - start) / (stop - start)
                    left += weight * (1 - part)
                    right += weight * part
                for entry in range(entries):
                    a, b = matrix[line, entry], matrix[line + 1, entry]
                    out[slot, order, entry] += complex(
                        left * a.real + right * b.real, sign * (left * a.imag + right * b.imag)
                    )


@kernel(fastmath=VECTORISE)
def fourier_lines(bands: Array, phases: Array, turns: Array, out: Array) -> None:
    """Fill each band with a few lines whose outer products add up to exactly its matrix.

    `turns` (lines, d) has orthogonal columns of unit entries, and `phases` (bands, d + lines)
    holds a random phase for each column and each line.
    """
    d, per_band = bands.shape[1], turns.shape[0]
    factor = np.zeros((d, d), np.complex128)
    for band in range(1, bands.shape[0] - 1):
        least = 0.0
        for row in range(d):
            least += 1e-11 * abs(bands[band, row, row].real)
        for column in range(d):  # Cholesky's method, skipping the pivots that vanish
            pivot = 0.0
            for row in range(column, d):
                value = bands[band, row, column]
                for k in range(column):
                    value -= factor[row, k] * factor[column, k].conjugate()
                if row == column and value.real > least:
                    pivot = 1 / np.sqrt(value.real)
                factor[row, column] = value * pivot
        for row in range(d):
            for column in range(row + 1):
                factor[row, column] *= phases[band, column]
            for line in range(per_band):
                value = 0j
                for column in range(row + 1):
                    value += factor[row, column] * turns[line, column]
                out[row, band * per_band + line - per_band // 2] = value * phases[band, d + line]


@kernel(fastmath=VECTORISE, inline="always")
def _add(target: Array, factor: float, source: Array) -> None:
    for t in range(target.size):
        target[t] += factor * source[t]


@kernel(fastmath=VECTORISE, inline="always")
def _add_four(target: Array, factors: Array, a: Array, b: Array, c: Array, d: Array) -> None:
    fa, fb, fc, fd = factors[0], factors[1], factors[2], factors[3]
    for t in range(target.size):
        target[t] += fa * a[t] + fb * b[t] + fc * c[t] + fd * d[t]


@kernel(fastmath=VECTORISE)
def _free_paths(
    record: Array, basis: Array, shifts: Array, signs: Array, coefficients: Array, paths: Array
) -> None:
    """Four windows of the record plus the basis, for a few paths that share it in the cache."""
    for c in range(record.shape[0]):
        own = record[c]
        for i in range(len(shifts)):
            s = shifts[i]
            paths[i, c] = 0
            _add_four(paths[i, c], signs[i], own[s[0] :], own[s[1] :], own[s[2] :], own[s[3] :])
        for k in range(0, len(basis), 4):
            b0, b1, b2, b3 = basis[k, c], basis[k + 1, c], basis[k + 2, c], basis[k + 3, c]
            for i in range(len(shifts)):
                _add_four(paths[i, c], coefficients[i, k:], b0, b1, b2, b3)


@kernel(fastmath=VECTORISE, inline="always")
def _halfway(path: Array, twice_mean: Array, at: int) -> float:
    """The excess half a step after a sample. The components are smoother than their squares."""
    excess = 0.0
    for c in range(twice_mean.size):
        y = 0.0
        for k in range(SPARE):
            y += _HALFWAY[k] * (path[c, at - k] + path[c, at + 1 + k])
        excess += y * (y + twice_mean[c])
    return excess


@kernel(fastmath=VECTORISE, inline="always")
def _crest(five: tuple[float, ...], earliest: float, latest: float) -> float:
    """The top of the quartic through five values, between two offsets from the middle one."""
    far_left, left, middle, right, far_right = five
    even_near, even_far = right + left - 2 * middle, far_right + far_left - 2 * middle
    odd_near, odd_far = right - left, far_right - far_left
    c1, c3 = (8 * odd_near - odd_far) / 12, (odd_far - 2 * odd_near) / 12
    c2, c4 = (16 * even_near - even_far) / 24, (even_far - 4 * even_near) / 24
    x = 0.0 if middle >= max(left, right) else 1.0 if right > left else -1.0
    for _ in range(2):
        curvature = 2 * c2 + x * (6 * c3 + 12 * c4 * x)
        if curvature < 0:
            x -= (c1 + x * (2 * c2 + x * (3 * c3 + 4 * c4 * x))) / curvature
        x = min(max(x, -1.5, earliest), 1.5, latest)
    return middle + x * (c1 + x * (c2 + x * (c3 + x * c4)))


@kernel(fastmath=VECTORISE, inline="always")
def _largest(
    path: Array, twice_mean: Array, excess: Array, steps: Array, start: int, stop: int, refine: bool
) -> float:
    """The largest excess from one sample to another, and between samples if `refine`."""
    own = steps[start : stop + 1]
    highest = np.uint32(0)
    for t in range(own.size):
        highest = max(highest, own[t])
    near, best = np.uint32(0.8 * highest), -np.inf
    for t in range(own.size):
        if own[t] >= near:
            at = start + t
            before, here, after = float(excess[at - 1]), float(excess[at]), float(excess[at + 1])
            best = max(best, here)
            # A crest passes its highest sample by much less than the drop to the neighbours.
            if refine and before <= here >= after and 2 * here - 0.5 * (before + after) > best:
                left, right = _halfway(path, twice_mean, at - 1), _halfway(path, twice_mean, at)
                five = np.float64(before), left, np.float64(here), right, np.float64(after)
                best = max(best, _crest(five, -2.0 * t, 2.0 * (stop - at)))
    return best


@kernel(fastmath=VECTORISE)
def walk_paths(
    process: tuple[Array, Array, Array, Array],
    draws: tuple[Array, Array, Array, Array, Array],
    ladder: tuple[float, float, Array],
    refine: bool,
    results: tuple[Array, Array, Array],
) -> None:
    """Make each path pass through its anchor, and measure its excess over the squared mean.

    The results are the maximum of each half, the weight, and the share of time above each level.
    """
    record, basis, regression, twice_mean = process
    shifts, signs, coefficients, places, anchors = draws
    floor, per_step, likelihood = np.float32(ladder[0]), np.float32(ladder[1]), ladder[2]
    maxima, weights, shares = results
    d, n = basis.shape[1:]
    together = 8 if len(basis) else 1
    paths, excess = np.empty((together, d, n), np.float32), np.empty(n, np.float32)
    steps, gap = np.empty(n, np.uint32), np.empty(d, np.float32)
    counts = np.empty((4, shares.shape[1]), np.int32)
    zero, ceiling = np.float32(0), np.float32(likelihood.size - 1)
    for i in range(weights.size):
        if i % together == 0:
            end = i + together
            _free_paths(record, basis, shifts[i:end], signs[i:end], coefficients[i:end], paths)
        path, place = paths[i % together], places[i] + SPARE
        for c in range(d):
            gap[c] = anchors[i, c] - path[c, place]
        excess[:] = 0
        for c in range(d):
            own, offset = path[c], twice_mean[c]
            for k in range(d):
                _add(own, gap[k], regression[c, k, n - 1 - place :])
            for t in range(n):
                excess[t] += own[t] * (own[t] + offset)
        for t in range(n):
            height = excess[t] - floor
            height = np.sqrt(height if height > zero else zero) * per_step
            steps[t] = np.int32(height if height < ceiling else ceiling)
        counts[:] = 0
        total, inner = 0.0, steps[SPARE : n - SPARE]
        for t in range(inner.size):
            total += likelihood[inner[t]]
        for t in range(inner.size):  # Four tallies in turn, so that none waits for the last.
            counts[t & 3, inner[t] >> FINE_BITS] += 1
        weights[i], above = inner.size / total, 0
        for level in range(shares.shape[1] - 1, -1, -1):
            above += counts[0, level] + counts[1, level] + counts[2, level] + counts[3, level]
            shares[i, level] = above / inner.size
        for half, (start, stop) in enumerate(((SPARE, n // 2), (n // 2, n - 1 - SPARE))):
            maxima[i, half] = _largest(path, twice_mean, excess, steps, start, stop, refine)
