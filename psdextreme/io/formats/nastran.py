"""Nodal and element results in the HDF5 files of MSC Nastran.

A result is a compound table whose rows, for all nodes or elements and all steps, are stacked.
``DOMAIN_ID`` joins a row to the table of domains, which gives its subcase and its time or
frequency. Complex tables have a field ending in R and one ending in I for each component.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.arrays import Lazy
from psdextreme.io.catalog import Axis, Catalog, Kind, Variable
from psdextreme.io.formats.hdf5 import check_storage
from psdextreme.io.labels import as_list, decode, distinct, is_pattern
from psdextreme.io.limits import MAX_CHANNELS, check_count, check_memory
from psdextreme.io.options import Patterns

DOMAINS = "NASTRAN/RESULT/DOMAINS"
_ROOT = "NASTRAN/RESULT/"
#: Approach codes of frequency response and of transient response.
_ANALYSES: dict[int, Kind] = {5: "frequency", 6: "time"}
_KEYS = {"ID": "node", "EID": "element", "PLY": "ply", "GRID": "grid", "ELNAME": ""}
#: Positions along an element and margins of safety are not responses.
_NOT_RESPONSES = {"SD", "FD", "FD1", "FD2", "MS", "MSA", "MST", "MSC"}


def _whole(path: str, dataset: Any, fields: list[str]) -> Array:
    check_storage(path, dataset, external=True)
    check_memory(repr(path), dataset.shape, sum(dataset.dtype[f].itemsize for f in fields))
    return dataset.fields(fields)[:]


def _components(dtype: np.dtype[Any], *, is_complex: bool) -> dict[str, list[str]]:
    """The fields that make each component: one, or its real and imaginary parts."""
    floats = [f for f in dtype.names or () if dtype[f].base.kind == "f" and f not in _NOT_RESPONSES]
    if not is_complex:
        return {field: [field] for field in floats}
    pairs = {f[:-1]: [f, f[:-1] + "I"] for f in floats if f[-1] == "R" and f[:-1] + "I" in floats}
    return pairs | {
        f[1:]: [f, "I" + f[1:]] for f in floats if f[0] == "R" and "I" + f[1:] in floats
    }


class _Table:
    """One result table, rearranged to steps by channels."""

    def __init__(self, path: str, dataset: Any, domains: Array) -> None:
        self.path, self.dataset = path, dataset
        self.is_complex = path.endswith("_CPLX")
        self.components = _components(dataset.dtype, is_complex=self.is_complex)
        keys = [key for key in _KEYS if key in dataset.dtype.names and not dataset.dtype[key].shape]
        rows = _whole(path, dataset, [*keys, "DOMAIN_ID"])
        position = np.searchsorted(domains["ID"], rows["DOMAIN_ID"]).clip(0, len(domains) - 1)
        if not np.array_equal(domains["ID"][position], rows["DOMAIN_ID"]):
            raise InputError(f"{path!r} refers to domains that the file does not have.")
        self.domain = domains[position]
        # Rows that share their keys within a step, such as an element's corners, are numbered.
        codes = [np.unique(rows[key], return_inverse=True)[1] for key in keys]
        same = np.unique(np.stack([position, *codes], 1), axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(same, kind="stable")
        repeat = np.empty_like(same)
        repeat[order] = np.arange(len(same)) - np.searchsorted(same[order], same[order])
        _, first, item = np.unique(
            np.stack([*codes, repeat], 1), axis=0, return_index=True, return_inverse=True
        )
        self.item = item.ravel()
        titles = _KEYS | ({"ID": "element"} if "ELEMENTAL" in path else {})
        self.items = distinct(
            " ".join(f"{titles[key]} {decode(row[key])}".strip() for key in keys)
            for row in rows[first]
        )

    def columns(self) -> list[str]:
        """An array field has a value at each station, corner or grid of the element."""
        return [
            name + (f"[{i}]" if self.dataset.dtype[fields[0]].shape else "")
            for name, fields in self.components.items()
            for i in range(int(np.prod(self.dataset.dtype[fields[0]].shape)))
        ]

    def pivot(self, cases: list[Array], n_steps: int) -> Array:
        """Steps by channels by subcases. A channel that a step lacks is NaN there."""
        shape = (n_steps, len(self.items), len(self.columns()), len(cases))
        check_memory(repr(self.path), shape, 16)
        rows = _whole(self.path, self.dataset, [f for p in self.components.values() for f in p])
        parts = [
            rows[fields[0]] + 1j * rows[fields[1]] if self.is_complex else rows[fields[0]]
            for fields in self.components.values()
        ]
        values = np.concatenate([part.reshape(len(rows), -1) for part in parts], axis=1)
        result = np.full(shape, np.nan, values.dtype)
        for case, chosen in enumerate(cases):
            step = np.unique(self.domain["TIME_FREQ_EIGR"][chosen], return_inverse=True)[1]
            result[step, self.item[chosen], :, case] = values[chosen]
        return result.reshape(n_steps, -1, len(cases))

    def variables(self) -> Iterator[Variable]:
        columns = self.columns()
        check_count(f"channels in {self.path!r}", len(self.items) * len(columns), MAX_CHANNELS)
        names = [f"{item} {column}" for item in self.items for column in columns]
        for analysis, kind in _ANALYSES.items() if names else ():
            if self.is_complex != (kind == "frequency"):
                continue
            cases = self._cases(analysis)
            grids = [np.unique(self.domain["TIME_FREQ_EIGR"][rows]) for rows in cases.values()]
            if self.is_complex and grids and all(np.array_equal(g, grids[0]) for g in grids):
                yield self._variable("", kind, grids[0], names, cases)
                continue
            for (label, rows), grid in zip(cases.items(), grids, strict=True):
                yield self._variable(
                    f"{label}/" * (len(cases) > 1), kind, grid, names, {label: rows}
                )

    def _cases(self, analysis: int) -> dict[str, Array]:
        """The rows of each subcase, and of each design cycle where there are several."""
        domain = self.domain
        plain = domain["ANALYSIS"] == analysis
        if "RANDOM" in domain.dtype.names:
            plain &= domain["RANDOM"] == 0
        cycle = domain["DESIGN_CYCLE"] if "DESIGN_CYCLE" in domain.dtype.names else 0 * plain
        pairs = np.unique(np.stack([cycle, domain["SUBCASE"]], 1)[plain], axis=0)
        cycles = len(set(pairs[:, 0])) > 1
        return {
            f"cycle_{c}/" * cycles + f"subcase_{s}": plain & (cycle == c) & (domain["SUBCASE"] == s)
            for c, s in pairs
        }

    def _variable(
        self, prefix: str, kind: Kind, grid: Array, names: list[str], cases: dict[str, Array]
    ) -> Variable:
        load = partial(self.pivot, list(cases.values()), len(grid))
        labels: dict[int, Any] = {1: names}
        if self.is_complex:
            data = Lazy((len(grid), len(names), len(cases)), np.complex128, load)
            labels[2] = list(cases)
        else:
            data = Lazy((len(grid), len(names)), np.float64, lambda: load()[:, :, 0])
        group, _, name = (prefix + self.path.removeprefix(_ROOT)).rpartition("/")
        axis = Axis(
            kind, "TIME_FREQ_EIGR", grid, unit="Hz" if self.is_complex else "s", dimension=0
        )
        role = "transfer" if self.is_complex else ""
        return Variable(
            group, name, data, axis=axis, labels=labels, role=role, alone=True, header=self.path
        )


def tables(catalog: Catalog, datasets: dict[str, Any], wanted: Patterns) -> Catalog:
    catalog.description = "HDF5, MSC Nastran"
    domains = _whole(DOMAINS, datasets[DOMAINS], list(datasets[DOMAINS].dtype.names))
    results = {
        path: dataset
        for path, dataset in datasets.items()
        if path.startswith(_ROOT) and dataset.size and len(dataset.shape) == 1
        if "DOMAIN_ID" in (fields := dataset.dtype.names or ()) and {"ID", "EID"} & set(fields)
    }
    # Arranging a table means reading it, so tables that are named outright spare the others.
    names = [name.strip("/") for name in as_list("dataset", wanted)] if wanted is not None else []
    named = [
        [path for path in results if path.endswith(f"/{name}") or path == name] for name in names
    ]
    if named and all(named) and not any(map(is_pattern, names)):
        results = {path: results[path] for paths in named for path in paths}
    for path, dataset in sorted(results.items(), key=lambda item: "NODAL" not in item[0]):
        for variable in _Table(path, dataset, np.sort(domains, order="ID")).variables():
            catalog.add(variable)
    if not catalog.variables:
        raise InputError(
            "it holds no transient or frequency response of nodes or elements. Static, modal and "
            "random results of MSC Nastran are not read."
        )
    return catalog
