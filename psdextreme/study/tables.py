"""A result as CSV, JSON and text files."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.safe_text import csv_text
from psdextreme.study.display import as_text
from psdextreme.study.records import Matrix
from psdextreme.study.result import Result
from psdextreme.study.text import plain


def _cell(value: object) -> object:
    if isinstance(value, str):
        return csv_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _write_rows(path: PathLike, rows: Iterable[Sequence[object]], inputs: list[Path]) -> None:
    # Without the byte-order mark, spreadsheets on Windows misread names and units.
    with (
        replacing(path, inputs=inputs) as scratch,
        scratch.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(map(_cell, row) for row in rows)


def write_csv(result: Result, path: PathLike) -> None:
    """One row per channel, side and condition, at full precision."""
    rows = result.rows(every_condition=True)
    _write_rows(path, [[*rows[0]], *([*row.values()] for row in rows)], result.input_paths)


def write_load_cases(result: Result, cases: Matrix, path: PathLike) -> None:
    """One row per load case, under a row of channel names and one of units."""
    units = dict(zip(result.names, result.units, strict=True))
    head = [["case", *cases.columns], ["", *(units[name] for name in cases.columns)]]
    body = ([label, *row] for label, row in zip(cases.rows, cases.values.tolist(), strict=True))
    _write_rows(path, [*head, *body], result.input_paths)


def as_document(result: Result) -> dict[str, Any]:
    """Everything but the data of the plots, in JSON's types."""
    settings = ("title", "version", "created", "seed", "probability", "confidence", "bounded")
    document = {
        "format_version": 1,
        **{name: getattr(result, name) for name in settings},
        "conditions": [asdict(condition) for condition in result.conditions],
        "rows": result.rows(every_condition=True),
        "load_cases": result.load_cases and asdict(result.load_cases),
        "correlations": {name: asdict(matrix) for name, matrix in result.correlations.items()},
        "shares": {name: asdict(matrix) for name, matrix in result.shares.items()},
        "warnings": [asdict(notice) for notice in result.warnings],
        "inputs": [asdict(entry) for entry in result.inputs],
    }
    return dict(plain(document))


def write_json(result: Result, path: PathLike) -> None:
    with replacing(path, inputs=result.input_paths) as scratch:
        scratch.write_text(json.dumps(as_document(result), allow_nan=False) + "\n", "ascii")


def write_text(result: Result, path: PathLike) -> None:
    with replacing(path, inputs=result.input_paths) as scratch:
        scratch.write_text(as_text(result) + "\n", "utf-8")
