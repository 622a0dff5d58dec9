"""A result as CSV, JSON and text files."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from psdextreme._checks import Array
from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.safe_text import csv_text
from psdextreme.study.display import as_text
from psdextreme.study.records import Matrix
from psdextreme.study.result import Result, as_rows
from psdextreme.study.text import plain


def _cells(column: Array) -> list[Any]:
    """Text that stays text, and an empty cell for NaN."""
    if column.dtype == object:
        return list(map(cache(csv_text), column))
    if column.dtype == bool or not column.size:
        return list(column.tolist())
    # This spells a float as exactly as `repr` does, and several times as fast.
    text = to_json(column.tolist()).decode()[1:-1]
    return text.replace("NaN", "").replace("Infinity", "inf").split(",")


def _write_rows(path: PathLike, rows: Iterable[Sequence[object]], inputs: list[Path]) -> None:
    # Without the byte-order mark, spreadsheets on Windows misread names and units.
    with (
        replacing(path, inputs=inputs) as scratch,
        scratch.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(rows)


def write_csv(result: Result, path: PathLike) -> None:
    """One row per channel, side and condition, at full precision."""
    columns = result._columns(every_condition=True)
    body = zip(*map(_cells, columns.values()), strict=True)
    _write_rows(path, chain([list(columns)], body), result.input_paths)


def write_load_cases(result: Result, cases: Matrix, path: PathLike) -> None:
    """One row per load case, under a row of channel names and one of units."""
    units = dict(zip(result.names, result.units, strict=True))
    head = [["case", *cases.columns], ["", *(units[name] for name in cases.columns)]]
    labelled = zip(cases.rows, cases.values, strict=True)
    body = ([csv_text(label), *_cells(row)] for label, row in labelled)
    _write_rows(path, chain([[*map(csv_text, row)] for row in head], body), result.input_paths)


def as_document(result: Result) -> dict[str, Any]:
    """Everything but the data of the plots, in JSON's types."""
    settings = ("title", "version", "created", "seed", "probability", "confidence", "bounded")
    document = {
        "format_version": 1,
        **{name: getattr(result, name) for name in settings},
        "conditions": [asdict(condition) for condition in result.conditions],
        "load_cases": result.load_cases and asdict(result.load_cases),
        "correlations": {name: asdict(matrix) for name, matrix in result.correlations.items()},
        "shares": {name: asdict(matrix) for name, matrix in result.shares.items()},
        "warnings": [asdict(notice) for notice in result.warnings],
        "inputs": [asdict(entry) for entry in result.inputs],
    }
    columns = result._columns(every_condition=True)
    for key in result.values.keys() & columns.keys():
        columns[key] = np.where(np.isfinite(columns[key]), columns[key], np.array(None))
    return {**plain(document), "rows": as_rows(columns)}


def write_json(result: Result, path: PathLike) -> None:
    with replacing(path, inputs=result.input_paths) as scratch:
        document = as_document(result)
        rows = to_json(document.pop("rows")).decode()
        if not rows.isascii():
            rows = re.sub(r"[^\0-\x7f]+", lambda found: json.dumps(found[0])[1:-1], rows)
        head = json.dumps(document, allow_nan=False).removesuffix("}")
        scratch.write_text(f'{head}, "rows": {rows}}}\n', "ascii")


def write_text(result: Result, path: PathLike) -> None:
    with replacing(path, inputs=result.input_paths) as scratch:
        scratch.write_text(as_text(result) + "\n", "utf-8")
