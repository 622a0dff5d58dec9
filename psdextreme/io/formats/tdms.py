"""National Instruments TDMS files, through npTDMS, which applies their scaling."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.abscissa import rank
from psdextreme.io.arrays import Index
from psdextreme.io.catalog import Attributes, Axis, Catalog, Kind, Variable
from psdextreme.io.formats import Request, damaged, extra
from psdextreme.io.labels import HERTZ, unit_key


class _Channel:
    chunks = None

    def __init__(self, channel: Any, lock: threading.Lock) -> None:
        self.channel, self.lock = channel, lock
        self.shape, self.dtype = (len(channel),), channel.dtype

    def __getitem__(self, index: Index) -> Array:
        start, stop, _ = index[0].indices(self.shape[0])
        with self.lock, damaged("TDMS"), _complaints() as heard:
            values = self.channel.read_data(start, stop - start)
        if len(values) != stop - start or any("scal" in text.lower() for text in heard):
            raise InputError(f"{self.channel.name!r} cannot be read in full. {' '.join(heard)}")
        return np.asarray(values)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """npTDMS only logs that a file is cut short or that it left a channel unscaled."""
    heard: list[str] = []

    def listen(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            heard.append(record.getMessage())
        return record.levelno < logging.WARNING

    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("nptdms")]
    for name in names:
        logging.getLogger(name).addFilter(listen)
    try:
        yield heard
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(listen)


def _waveform(properties: dict[str, Any]) -> Axis | None:
    if "wf_increment" not in properties:
        return None
    unit = str(properties.get("wf_xunit_string") or "")
    in_hertz = unit_key(unit) in HERTZ or "freq" in str(properties.get("wf_xname")).lower()
    kind: Kind = "frequency" if in_hertz else "time"
    start, step = float(properties.get("wf_start_offset", 0.0)), float(properties["wf_increment"])
    return Axis(kind, "wf_increment", None, start, step, unit)


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    nptdms = extra("nptdms", "TDMS")
    catalog, lock = Catalog("TDMS"), threading.Lock()
    with damaged("TDMS"), _complaints() as heard:
        file = nptdms.TdmsFile.open(stack.enter_context(path.open("rb")))
        if file.file_status.incomplete_final_segment:
            raise InputError("it is cut short: its last segment is incomplete.")
        catalog.attrs[""] = Attributes(file.properties)
        for group in file.groups():
            catalog.attrs[group.name] = Attributes(group.properties)
            # LabVIEW writes an increment of 1 where it knows none, so a time channel wins.
            timed = any(rank("time", channel.name) == 3 for channel in group.channels())
            for channel in group.channels():
                if len(channel) > path.stat().st_size:
                    raise InputError(f"{channel.name!r} declares more values than the file holds.")
                if len(channel):
                    data, own = _Channel(channel, lock), channel.properties
                    catalog.add(
                        Variable(
                            group.name,
                            channel.name,
                            data,
                            Attributes(own),
                            axis=None if timed else _waveform(own),
                        )
                    )
    catalog.omitted += [f"npTDMS reports: {text.rstrip('.')}." for text in heard]
    return catalog
