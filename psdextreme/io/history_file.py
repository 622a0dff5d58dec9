"""Reading a time history from a file of any format."""

from typing import Unpack

from psdextreme.errors import InputError
from psdextreme.histories.history import History
from psdextreme.io.atomic import PathLike
from psdextreme.io.labels import listing
from psdextreme.io.options import FileOptions, Patterns
from psdextreme.io.source import open_runs


def read_history(
    path: PathLike,
    *,
    dataset: Patterns = None,
    channels: Patterns = None,
    time: str | None = None,
    time_unit: str | None = None,
    sample_rate: float | None = None,
    time_axis: int | None = None,
    runs: str | None = None,
    run_axis: int | None = None,
    run: int | str | None = None,
    resample: bool | float | None = False,
    **options: Unpack[FileOptions],
) -> History:
    """Read evenly sampled channels from a file.

    Where the layout is evident the path is enough. Otherwise the error lists the candidates and
    names the option that picks one.

    Parameters
    ----------
    path : path-like
        HDF5, a text table, XLSX, MATLAB, NPZ, Universal File, TDMS or OpenFAST output.
    dataset : str or list of str, optional
        The datasets or groups to read. ``*`` and ``?`` are wildcards.
    channels : str or list of str, optional
        The channels to keep, in this order. ``*`` and ``?`` are wildcards.
    time : str, optional
        The column or dataset that holds the time.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of the time. The default is the file's label, or seconds where it has none.
    sample_rate : float, optional
        Samples per second, where the file has no time. It overrides one that the file has.
    time_axis : int, optional
        The axis of an array that time runs along.
    runs : str, optional
        A pattern for the groups or datasets that are each one run.
    run_axis : int, optional
        The axis of an array that counts runs.
    run : int or str, optional
        Position or label of the run to read, where the file has several.
    resample : bool or float
        Interpolate uneven steps linearly: at the rate of the median step, or at the rate given.
    **options
        ``format``, ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_format`` and
        ``external``, as the manual's page on file formats describes them.

    Returns
    -------
    History
        One-dimensional if there is one channel. Missing values are NaN.
    """
    with open_runs(
        path,
        dataset=dataset,
        channels=channels,
        time=time,
        time_unit=time_unit,
        sample_rate=sample_rate,
        time_axis=time_axis,
        runs=runs,
        run_axis=run_axis,
        resample=resample,
        **options,
    ) as found:
        labels = [one.label for one in found]
        if run is None and len(found) == 1:
            return found[0].history()
        if isinstance(run, str) and run.strip("/") in labels:
            return found[labels.index(run.strip("/"))].history()
        if run is not None and not isinstance(run, str) and run in range(-len(found), len(found)):
            return found[int(run)].history()
        held = f"{len(found)} runs: {listing(labels)}" if len(found) > 1 else "one run"
        wrong = "" if run is None else f" has no run {run!r}. It"
        raise InputError(
            f"{path}: it{wrong} holds {held}. Choose one with run=, by label or by position "
            "from 0, or pass the file to scan."
        )
