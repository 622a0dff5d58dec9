"""Spectral wave density files of NOAA's National Data Buoy Center.

The first line has the names of four or five date columns and then the frequencies in Hz. Each
further line is one spectrum in m²/Hz, with 999 in place of values that are missing.
"""

import re

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.catalog import Axis, Catalog, Variable
from psdextreme.io.formats.cells import Notation

HEADING = re.compile(r"\s*#?YY(?:YY)? +MM +DD +hh( +mm)? +(?=0?\.\d)")


def spectra(text: str) -> Catalog:
    heading, *rest = [
        (n, line.split()) for n, line in enumerate(text.split("\n"), 1) if line.strip()
    ]
    dated = 5 if heading[1][4] == "mm" else 4
    rows = [heading, *(row for row in rest if not row[1][0].startswith("#"))]
    table = []
    for line, cells in rows:
        values, fault = Notation().column(cells[dated:])
        if fault is not None or len(cells) != len(heading[1]):
            raise InputError(f"line {line} is not a date and {len(heading[1]) - dated} numbers.")
        table.append(values)
    density = np.array(table[1:]).reshape(len(table) - 1, len(table[0]))
    whole = np.asarray((density < 999).all(axis=1))
    if not whole.any():
        raise InputError("it holds no complete spectrum.")
    names = [
        f"{'-'.join(cells[:3])} {cells[3]}:{cells[4] if dated == 5 else '00'}"
        for (_, cells), keep in zip(rows[1:], whole.tolist(), strict=True)
        if keep
    ]
    catalog = Catalog("NDBC wave spectra")
    if not whole.all():
        catalog.omitted.append(f"{np.sum(~whole)} spectra marked as missing (999) were left out.")
    axis = Axis("frequency", "the first line", table[0], unit="Hz", dimension=1)
    catalog.add(
        Variable(
            "",
            "spectra",
            density[whole],
            unit="m^2/Hz",
            axis=axis,
            labels={0: names},
            role="spectrum",
        )
    )
    return catalog
