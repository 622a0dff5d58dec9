"""Draw images/model-errors.png and print the figures of accuracy.md and choosing-a-model.md.

The argument is the file of brute-force quantiles, largest_value.h5.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure

from psdextreme import Spectrum, limit_load
from psdextreme._checks import Array
from psdextreme.errors import collect_warnings
from psdextreme.extremes import MODELS

TITLES = {
    "filtered_noise": "broad band",
    "oscillator_0p5pct": "oscillator, 0.5% damping",
    "band_95_105": "flat from 95 to 105 Hz",
    "two_modes_far": "two distant modes",
}


def errors(group: h5py.Group, **options: str) -> Array:
    """Percent error of the load by side, cycles and p from 0.5 on."""
    spectrum, root = Spectrum(group["frequency"][:], group["density"][:]), group.file.attrs
    found = []
    with collect_warnings():
        for side in ("max", "abs"):
            durations = root["cycles"] / group.attrs["zero_crossing_rate"]
            load = limit_load(spectrum, durations[0], side=side, **options)  # type: ignore[arg-type]
            found.append([load.at(time).ppf(root["p"]) for time in durations] / group[side][:])
    return 100 * (np.array(found) / spectrum.rms - 1)[..., 1:]


def draw(file: h5py.File) -> None:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    rows = np.arange(len(MODELS))
    for ax, (name, title) in zip(figure.subplots(1, 4, sharey=True), TITLES.items(), strict=True):
        misses = np.array([errors(file[name], model=model)[:, 1:].ravel() for model in MODELS])
        colours = ["#b3261e"] + ["#4a6785"] * (len(MODELS) - 1)
        ax.axvline(0, color="0.2", linewidth=0.8)
        ax.hlines(rows, misses.min(axis=1), misses.max(axis=1), colours, linewidth=9, alpha=0.3)
        for row, miss, colour in zip(rows, misses, colours, strict=True):
            ax.plot(miss, np.full(len(miss), row), "|", color=colour, markersize=9)
        ax.set(title=title, xlabel="error in the load, %", yticks=rows, yticklabels=MODELS)
        ax.set(xlim=(-20, 60), xticks=range(-20, 61, 20), ylim=(len(MODELS) - 0.4, -0.6))
        ax.grid(axis="x", color="0.9")
        ax.spines[["top", "right"]].set_visible(False)
        ranges = (
            f"{m} {x.min():+.1f} to {x.max():+.1f}" for m, x in zip(MODELS, misses, strict=True)
        )
        print(title, *ranges, sep="; ")
    figure.savefig(Path(__file__).with_name("images") / "model-errors.png", dpi=110)


if __name__ == "__main__":
    with h5py.File(sys.argv[1]) as reference:
        draw(reference)
        for accuracy in ("standard", "high"):
            miss = np.array([errors(group, accuracy=accuracy) for group in reference.values()])
            print(accuracy, f"rms {np.sqrt(np.mean(miss**2)):.2f}%, worst {abs(miss).max():.2f}%")
        noise = [
            g[f"{s}_standard_error"][:] / g[s][:]
            for g in reference.values()
            for s in ("max", "abs")
        ]
        own = 100 * np.sqrt(np.mean(np.array(noise)[..., 1:] ** 2))
        print(f"the reference's own rms error {own:.2f}%")
