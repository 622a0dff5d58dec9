"""Reading a sample, such as strengths or the maxima of runs, from a file of any format."""

from typing import NamedTuple, Unpack

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError, warn
from psdextreme.io.abscissa import rank
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import Catalog, FileWarning, NotHeldError, Variable, described
from psdextreme.io.channels import Channel, Spread, choose, name_channels, numbers_rows, units_of
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import key_of, listing
from psdextreme.io.options import FileOptions, Patterns


class Sample(NamedTuple):
    #: Shape ``(n,)`` for one column, otherwise ``(n, n_columns)``.
    values: Array
    names: tuple[str, ...]
    units: tuple[str, ...] | None


def read_sample(
    path: PathLike,
    *,
    dataset: Patterns = None,
    channels: Patterns = None,
    **options: Unpack[FileOptions],
) -> Array:
    """Read a column of observations, such as strengths, lives or the maxima of runs.

    Columns of text and columns that only number the rows are passed over. If several others
    remain, the error lists them. Missing values are left out, with a warning.

    Parameters
    ----------
    path : path-like
        A text table, XLSX, HDF5, MATLAB or NPZ.
    dataset : str or list of str, optional
        The datasets or groups to read. ``*`` and ``?`` are wildcards.
    channels : str or list of str, optional
        The column, or several; ``"*"`` is all of them.
    **options
        ``format``, ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_format`` and
        ``external``, as the manual's page on file formats describes them.

    Returns
    -------
    ndarray
        Shape ``(n,)`` for one column and ``(n, n_columns)`` for several, in the file's order.
    """
    return load_sample(path, dataset=dataset, channels=channels, **options).values


def load_sample(
    path: PathLike,
    *,
    dataset: Patterns = None,
    channels: Patterns = None,
    **options: Unpack[FileOptions],
) -> Sample:
    """`read_sample`, with the names and units of the columns."""
    with open_catalog(path, dataset, **options) as catalog:
        with about(path, catalog):
            sample = find_sample(catalog, dataset, channels)
        warn_of_omissions(path, catalog, dataset)
        return sample


def _labels_rows(variable: Variable) -> bool:
    """Whether a column numbers or dates the observations rather than being one."""
    if numbers_rows(variable):
        return True
    named = key_of(variable.name) in ("year", "jahr", "id", "no", "nr", "run", "seed", "specimen")
    return len(variable.shape) == 1 and (
        named or (rank("time", variable.name) == 3 and "date" in variable.name.lower())
    )


def _spread(catalog: Catalog, variable: Variable) -> Spread:
    if len(variable.shape) == 1:
        return Spread(variable, None)
    if variable.axis is not None and variable.axis.dimension is not None:
        return Spread(variable, 1 - variable.axis.dimension)
    turned = catalog.names_along(variable, 0) and not catalog.names_along(variable, 1)
    return Spread(variable, 0 if turned else 1)


def _column(channel: Channel, spread: Spread, matrices: dict[Variable, Array]) -> Array:
    if channel.variable not in matrices:
        matrices[channel.variable] = channel.variable.read().astype(np.float64, copy=False)
    values = matrices[channel.variable]
    return values if spread.across is None else values.take(channel.column, spread.across)


def find_sample(catalog: Catalog, dataset: Patterns, patterns: Patterns) -> Sample:
    """The sample in an open file."""
    arrays = [v for v in catalog.select(dataset) if v.is_real and len(v.shape) in (1, 2)]
    if catalog.table and len(arrays) > 2 and all(v.size == 1 and not v.header for v in arrays):
        return Sample(
            _complete(np.concatenate([v.read() for v in arrays])[:, None], ["row"])[:, 0],
            ("values",),
            None,
        )
    arrays = [v for v in arrays if v.size > 1] or arrays
    if not arrays:
        held = listing(map(described, catalog.variables), quote=False)
        raise NotHeldError(f"it holds no column of real numbers, only {held}.")
    if patterns is None or patterns == "*":
        arrays = [v for v in arrays if not _labels_rows(v)] or arrays
    spreads = {variable: _spread(catalog, variable) for variable in arrays}
    channels = choose(name_channels(catalog, list(spreads.values())), patterns, "channels")
    names = tuple(channel.name for channel in channels)
    if patterns is None and len(channels) > 1:
        raise InputError(
            f"it holds {len(names)} columns: {listing(names, most=30)}. Choose with channels=, "
            f"for example channels={names[0]!r}, or channels='*' for all."
        )
    matrices: dict[Variable, Array] = {}
    columns = [_column(channel, spreads[channel.variable], matrices) for channel in channels]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"{listing(names)} differ in length. Read them one at a time.")
    values = _complete(np.stack(columns, axis=1), names)
    return Sample(values[:, 0] if len(names) == 1 else values, names, units_of(channels))


def _complete(values: Array, names: tuple[str, ...] | list[str]) -> Array:
    """The rows without a missing value."""
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"{names[column]!r} is infinite in row {row + 1}.")
    missing = np.isnan(values)
    whole = ~missing.any(axis=1)
    if not whole.any():
        raise InputError(f"no row has a value for each of {listing(names)}.")
    if not whole.all():
        lacking = [names[i] for i in np.flatnonzero(missing.any(axis=0))]
        message = (
            f"{np.sum(~whole)} of {len(values)} rows have no value for {listing(lacking)} and were "
            f"left out, the first being row {np.argmin(whole) + 1}. If they were not measured "
            "because they were too large or too small, the sample is biased."
        )
        warn(FileWarning(message, lacking))
    return values[whole]
