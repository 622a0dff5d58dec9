"""What running a case gives: plain arrays and text, which a result file holds whole."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psdextreme._channels import locate
from psdextreme._checks import Array, choice
from psdextreme.io.atomic import PathLike
from psdextreme.study.quantities import QUANTITIES, WITH_MARGIN, WORST
from psdextreme.study.records import ConditionInfo, Detail, Ellipse, InputFile, Matrix, Notice, Psd
from psdextreme.study.sides import sign_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _largest(values: Array) -> Array:
    """Position of the largest along the first axis. NaN loses to every number, even -inf."""
    floor = np.maximum(values, -np.finfo(float).max)
    return np.where(np.isnan(values), -np.inf, floor).argmax(axis=0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Design limit loads, with the inputs and methods that led to them.

    `run_case` and `read_result` make it. ``result["name"]`` gives one channel's rows by side.

    Attributes
    ----------
    title : str
        The case's title.
    names, units : tuple of str
        One per channel. A unit that is not known is empty.
    sides : tuple of str
        Among "max", "min" and "abs".
    conditions : tuple of ConditionInfo
        Name, method, duration and number of runs of each load condition.
    probability : float
        The probability that a design load is not passed.
    confidence : float
        The confidence of the quantity "bound".
    bounded : bool
        Whether the design loads are those bounds.
    values : dict of ndarray
        Each quantity that the case gives, with shape ``(n_conditions, n_sides, n_channels)``.
        NaN marks a number that does not apply.
    warnings : tuple of Notice
        Kind, message, condition and channels of each warning.
    details, spectra : tuple of Detail, tuple of Psd
        What the report plots, for a limited number of channels.
    load_cases : Matrix, optional
        Balanced sets of loads, one row each.
    correlations, shares : dict of Matrix
        By condition: the correlation of the leading channels with the others, and each
        parameter's share of the variance in a Taylor series.
    ellipses : tuple of Ellipse
        Curves of equal probability for pairs of loads.
    inputs : tuple of InputFile
        Path, size and SHA-256 of the case file and of every file that it names.
    folder : str
        The folder of the case file, to which those paths are relative.
    case_text : str
        The case file as it was read.
    seed : int
        The seed of anything that was simulated.
    version, created : str
        The release that made the result, and when (UTC).
    """

    title: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    sides: tuple[str, ...]
    conditions: tuple[ConditionInfo, ...]
    probability: float
    confidence: float
    bounded: bool
    values: dict[str, Array]
    warnings: tuple[Notice, ...] = ()
    details: tuple[Detail, ...] = ()
    spectra: tuple[Psd, ...] = ()
    load_cases: Matrix | None = None
    correlations: dict[str, Matrix] = field(default_factory=dict)
    shares: dict[str, Matrix] = field(default_factory=dict)
    ellipses: tuple[Ellipse, ...] = ()
    inputs: tuple[InputFile, ...] = ()
    folder: str = ""
    case_text: str = ""
    seed: int = 0
    version: str = ""
    created: str = ""

    @property
    def governing(self) -> Array:
        """Position of the condition with the worst design load, shape ``(n_sides, n_channels)``."""
        signs = np.array([sign_of(side) for side in self.sides])
        return _largest(self.values["design"] * signs[:, None])

    @property
    def detailed(self) -> tuple[str, ...]:
        """The channels for which `details` and `spectra` are kept."""
        return tuple(dict.fromkeys(detail.channel for detail in self.details))

    @property
    def input_paths(self) -> list[Path]:
        """Where the inputs were when the case ran."""
        return [Path(self.folder, entry.path) for entry in self.inputs]

    def envelope(self) -> dict[str, Array]:
        """Each quantity in the governing condition, with shape ``(n_sides, n_channels)``.

        Margins and probabilities of failure or exceedance are the worst of all conditions, as a
        condition with a smaller design load and more scatter can be the more dangerous one.
        """
        governing = self.governing
        envelope = {}
        for key, values in self.values.items():
            condition = governing
            if key in WORST:
                condition = _largest(WORST[key] * values)
            elif key in WITH_MARGIN and "margin" in self.values:
                condition = _largest(-self.values["margin"])
            envelope[key] = np.take_along_axis(values, condition[None], axis=0)[0]
        return envelope

    def rows(self, *, every_condition: bool = False) -> list[dict[str, Any]]:
        """The table, as one dict per channel and side; ``pandas.DataFrame`` takes the list.

        Parameters
        ----------
        every_condition : bool
            Give a row for each condition, with the key "governs", instead of the envelope.
        """
        return as_rows(self._columns(every_condition=every_condition))

    def _columns(
        self, channels: Array | None = None, *, every_condition: bool = False
    ) -> dict[str, Array]:
        """The table by columns: text as arrays of objects, and numbers as floats."""
        chosen = np.arange(len(self.names)) if channels is None else channels
        envelope = {} if every_condition else self.envelope()
        source = {key: values[None] for key, values in envelope.items()} or self.values
        at, side, layer = np.nonzero(~np.isnan(source["design"][..., chosen].T))
        channel = chosen[at]
        governing = self.governing[side, channel]
        conditions = [condition.name for condition in self.conditions]
        return {
            "channel": np.array(self.names, object)[channel],
            "unit": np.array(self.units, object)[channel],
            "side": np.array(self.sides, object)[side],
            "condition": np.array(conditions, object)[layer if every_condition else governing],
            **({"governs": layer == governing} if every_condition else {}),
            **{key: source[key][layer, side, channel] for key in QUANTITIES if key in source},
        }

    def __getitem__(self, channel: str | int) -> dict[str, dict[str, Any]]:
        position = np.atleast_1d(locate(channel, self.names, len(self.names)))
        return {row["side"]: row for row in as_rows(self._columns(position))}

    def save(self, path: PathLike) -> None:
        """Write a file, which replaces an earlier one only when it is whole.

        Parameters
        ----------
        path : path-like
            The suffix picks the format: ``.h5`` for the whole result, which `read_result` loads;
            ``.csv``, ``.json`` or ``.txt`` for tables. An input of the case is refused.
        """
        from psdextreme.study import result_file, tables

        writers = {
            ".h5": result_file.write_result,
            ".hdf5": result_file.write_result,
            ".csv": tables.write_csv,
            ".json": tables.write_json,
            ".txt": tables.write_text,
        }
        writers[choice("the suffix of path", Path(path).suffix.lower(), writers)](self, path)

    def plot(
        self, channel: str | int | tuple[str, str], kind: str = "exceedance", **options: Any
    ) -> "Axes":
        """Draw one of the plots of the loads report.

        Parameters
        ----------
        channel, kind
            As for `report.plot_result`.
        **options
            Those of `report.plot_result`, such as `ax`.
        """
        from psdextreme.report import plot_result

        return plot_result(self, channel, kind, **options)

    def __repr__(self) -> str:
        from psdextreme.study.display import as_text

        return as_text(self, limit=20)

    def __str__(self) -> str:
        from psdextreme.study.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from psdextreme.study.display import as_html

        return as_html(self, limit=20)
