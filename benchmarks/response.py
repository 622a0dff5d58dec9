"""`response_psd` of a tabulated transfer matrix under correlated inputs."""

import tracemalloc
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_time
from psdextreme import CrossSpectrum, Transfer, response_psd
from psdextreme._checks import Array
from psdextreme._threads import for_each, spans

LINES, OUTPUTS, INPUTS = 2000, 5000, 12


class Repeated:
    """A matrix several times over along frequency: ten times 1.9 GB would not fit in memory."""

    def __init__(self, matrix: Array, times: int) -> None:
        self.matrix, self.dtype = matrix, matrix.dtype
        self.shape = (times * len(matrix), *matrix.shape[1:])

    def __getitem__(self, rows: slice) -> Array:
        start = rows.start % len(self.matrix)
        stop = start + rows.stop - rows.start
        if stop <= len(self.matrix):
            return self.matrix[start:stop]
        return self.matrix[np.arange(start, stop) % len(self.matrix)]


def measure(scale: int = 1) -> list[Row]:
    rng = np.random.default_rng(0)
    h = rng.standard_normal((LINES, OUTPUTS, 2 * INPUTS)).view(np.complex128)
    root = rng.standard_normal((LINES * scale, INPUTS, 2 * INPUTS)).view(np.complex128)
    g = root @ root.conj().swapaxes(1, 2)
    frequency = np.linspace(1.0, 200.0, len(g))
    matrix: Any = h if scale == 1 else Repeated(h, scale)

    def ours() -> Array:
        excitation = CrossSpectrum(frequency, g, conjugate="second")
        return response_psd(Transfer(frequency, matrix), excitation).density

    def loop() -> Array:
        density = np.empty((len(g), OUTPUTS))
        for k in range(len(g)):
            density[k] = np.vecdot(h[k % LINES], h[k % LINES] @ g[k]).real
        return density

    def read() -> None:
        for_each(lambda span: h[span].view(np.float64).max(), spans(LINES, 20) * scale)

    ours()  # Compiles.
    tracemalloc.start()
    ours()
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, found = best_time(ours, 5)
    plain, expected = best_time(loop)
    error = np.abs(found / expected - 1).max()
    assert error < 1e-12, error
    assert allocated < scale * h.nbytes / 10, allocated
    return [
        Row(
            f"`response_psd`, {len(g)} x {OUTPUTS} x {INPUTS} correlated, checks included",
            seconds,
            baseline=("NumPy loop over frequency", plain),
            target=5,
            others={"one read of H, on the same threads": best_time(read, 5)[0]},
            agreement=f"within {error:.0e}; allocates {allocated / 1e6:.0f} MB, result included",
        )
    ]
