"""`scan` of one large dataset beside NumPy and the bare read, and the memory of a campaign."""

import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from benchmarks.harness import Row, best_time, peak_memory
from psdextreme import scan
from psdextreme.errors import collect_warnings

ROWS, CHANNELS = 2**22, 32
CAMPAIGN_BYTES, CAMPAIGN_FILES = 10e9, 80
#: NumPy gets the quickest of these slabs.
SLABS = (2**13, 2**16)


def write(path: Path, rows: int, seed: int = 0) -> None:
    """Gaussian noise with about 25 samples per cycle, which repeats with a growing amplitude."""
    piece = min(rows, 2**17)
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((piece, CHANNELS)), axis=0)
    lines[0] = lines[piece // 15 :] = 0
    values = np.fft.irfft(lines, piece, axis=0).astype(np.float32)
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("loads", (rows, CHANNELS), np.float32)
        dataset.attrs["sample_rate"] = 1000.0
        for first in range(0, rows, piece):
            dataset[first : first + piece] = values[: rows - first] * (1 + 0.01 * first / rows)


def with_numpy(path: Path, slab: int) -> dict[str, Any]:
    """Max, min, mean, variance and zero crossings, slab by slab."""
    high, low = np.full(CHANNELS, -np.inf), np.full(CHANNELS, np.inf)
    mean, squares, crossings = np.zeros((3, CHANNELS))
    n, below = 0, np.zeros(CHANNELS, bool)
    with h5py.File(path) as file:
        dataset = file["loads"]
        for first in range(0, len(dataset), slab):
            x = dataset[first : first + slab]
            high, low = np.maximum(high, x.max(axis=0)), np.minimum(low, x.min(axis=0))
            shift = x.mean(axis=0, dtype=np.float64) - mean
            squares += len(x) * (x.var(axis=0, dtype=np.float64) + shift**2 * n / (n + len(x)))
            n += len(x)
            mean += shift * len(x) / n
            negative = x < 0
            crossings += (negative[:-1] > negative[1:]).sum(axis=0) + (below > negative[0])
            below = negative[-1]
    return {"max": high, "min": low, "mean": mean, "std": np.sqrt(squares / n), "up": crossings}


def bare_read(path: Path) -> None:
    with h5py.File(path) as file:
        dataset = file["loads"]
        for first in range(0, len(dataset), 2**14):
            dataset[first : first + 2**14]


def one_dataset(folder: Path, rows: int) -> Row:
    path = folder / "loads.h5"
    write(path, rows)
    at_zero = scan(path, level=0.0)
    seconds, ours = best_time(lambda: scan(path), repeats=7)
    timed = [best_time(lambda slab=slab: with_numpy(path, slab), 2) for slab in SLABS]  # type: ignore[misc]
    baseline, plain = min(timed, key=lambda pair: pair[0])
    for name in ("max", "min"):
        np.testing.assert_array_equal(getattr(ours, name)[0], plain[name])
    np.testing.assert_array_equal(at_zero.crossings[0], plain["up"])
    np.testing.assert_allclose(ours.std[0], plain["std"], rtol=1e-11)
    np.testing.assert_allclose(ours.mean[0], plain["mean"], rtol=0, atol=1e-11)
    return Row(
        f"scan, {rows:,} x {CHANNELS} float32",
        seconds,
        baseline=("NumPy over h5py slabs", baseline),
        target=8,
        others={"bare h5py read": best_time(lambda: bare_read(path), repeats=7)[0]},
        agreement="peaks and crossings equal, moments to 1e-11",
    )


def scan_files(files: list[Path]) -> tuple[float, float, Any]:
    """The times for a tenth of the files and for all, and the maxima."""
    with collect_warnings():  # The files are copies, which is rightly noticed.
        scan(files[0])
        tenth = best_time(lambda: scan(files[: len(files) // 10]))[0]
        started = time.perf_counter()
        maxima = scan(files).max
        return tenth, time.perf_counter() - started, maxima


def campaign(folder: Path, total_bytes: float) -> Row:
    """Eight real files, and further names for them, so that 10 GB fit on any disk."""
    rows = int(min(total_bytes, CAMPAIGN_BYTES) / CAMPAIGN_FILES / (4 * CHANNELS))
    n_files = round(total_bytes / (4 * CHANNELS * rows))
    files = [folder / f"run{number}.h5" for number in range(n_files)]
    write(files[0], rows)
    for number, path in enumerate(files[1:], start=1):
        (shutil.copyfile if number < 8 else os.link)(files[number % 8 * (number >= 8)], path)
    megabytes, (tenth, seconds, maxima) = peak_memory(scan_files, files)
    assert (maxima == with_numpy(files[0], SLABS[0])["max"]).all()
    return Row(
        f"scan, campaign of {total_bytes / 1e9:g} GB in {n_files} cached files",
        seconds,
        others={"ten times the time for a tenth of the files": 10 * tenth},
        peak_megabytes=megabytes,
        agreement="maxima equal",
    )


def measure(scale: int = 1) -> list[Row]:
    with tempfile.TemporaryDirectory() as first:
        rows = [one_dataset(Path(first), ROWS * scale)]
    with tempfile.TemporaryDirectory() as second:
        return [*rows, campaign(Path(second), CAMPAIGN_BYTES * scale)]
