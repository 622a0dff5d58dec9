"""Reading a table of a million rows, beside `numpy.loadtxt` on the same numbers."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_time
from psdextreme import read_history

#: The numbers as a program writes them, and as other systems and locales save them.
_FORMS = {
    "CSV": lambda text: text.encode(),
    "blank-separated": lambda text: text.replace(",", "  ").encode(),
    "Windows CSV": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons and decimal commas": lambda text: text.translate({44: 59, 46: 44}).encode(),
}


def measure(scale: int = 1) -> list[Row]:
    n = 1_000_000 * scale
    values = np.column_stack([np.arange(n) / 1000, np.random.default_rng(1).normal(size=(n, 3))])
    text = "time,fx,fy,fz\n" + "%.3f,%.6e,%.6e,%.6e\n" * n % tuple(values.ravel().tolist())
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        clean, path = Path(folder, "clean.csv"), Path(folder, "table.csv")
        clean.write_text(text, encoding="ascii")
        for form, saved in _FORMS.items():
            path.write_bytes(saved(text))
            plain, expected = best_time(partial(np.loadtxt, clean, delimiter=",", skiprows=1))
            seconds, history = best_time(partial(read_history, path))
            assert history.sample_rate == 1000
            assert np.array_equal(history.values, expected[:, 1:])
            rows.append(
                Row(
                    f"read_history, {n:,} rows x 4 columns, {form}",
                    seconds,
                    baseline=("numpy.loadtxt of the plain CSV", plain),
                    target=0.5,
                    agreement="identical",
                )
            )
    return rows
