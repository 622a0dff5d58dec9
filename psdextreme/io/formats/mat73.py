"""MATLAB v7.3 files: HDF5 with reversed axes, text as numbers and cells as references."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from psdextreme.io.arrays import View
from psdextreme.io.catalog import Attributes, Catalog, Variable
from psdextreme.io.formats.hdf5 import Walk, as_complex, check_storage
from psdextreme.io.formats.mat import finish, object_note
from psdextreme.io.limits import MAX_DEPTH, MAX_LABEL_BYTES, MAX_OBJECTS, check_count

_NUMBERS = ("double", "single", "logical", "int", "uint")


def is_matlab(path: Path, datasets: dict[str, Any]) -> bool:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            return True
    return bool(datasets) and all("MATLAB_class" in d.attrs for d in datasets.values())


class _Reader:
    def __init__(self, catalog: Catalog, *, external: bool) -> None:
        self.catalog, self.external, self.count = catalog, external, 0

    def _whole(self, path: str, dataset: Any) -> Any:
        check_storage(path, dataset, external=self.external)
        check_count(f"bytes of text or cells in {path!r}", dataset.size * 8, MAX_LABEL_BYTES)
        return np.atleast_2d(dataset[()])

    def _text(self, path: str, dataset: Any) -> list[str]:
        if dataset.attrs.get("MATLAB_empty"):
            return [""]
        rows = self._whole(path, dataset).T.astype("<u2")
        return [row.tobytes().decode("utf-16-le", errors="replace").strip() for row in rows]

    def read(self, path: str, node: Any, trail: tuple[Any, ...] = ()) -> Iterator[Variable]:
        self.count += 1
        check_count("cells and fields", self.count, MAX_OBJECTS)
        check_count("levels of nesting", len(trail), MAX_DEPTH)
        if node.id in trail:
            return
        if isinstance(node, h5py.Group):
            walk = Walk(Catalog(""), external=self.external)
            for inner, dataset in walk.datasets(node, path):
                yield from self.read(inner, dataset, (*trail, node.id))
            return
        group, _, name = path.rpartition("/")
        kind = str(Attributes(node.attrs).get("matlabclass") or "")
        if kind == "char":
            yield Variable(group, name, np.array(self._text(path, node), dtype=object))
        elif node.attrs.get("MATLAB_empty"):
            return
        elif h5py.check_ref_dtype(node.dtype):
            yield from self._cells(path, node, (*trail, node.id))
        elif kind.startswith(_NUMBERS):
            data = View(as_complex(node), range(node.ndim)[::-1])
            check = partial(check_storage, path, node, external=self.external)
            yield Variable(group, name, data, check=check)
        elif kind:
            self.catalog.omitted.append(object_note(path, kind))

    def _cells(self, path: str, node: Any, trail: tuple[Any, ...]) -> Iterator[Variable]:
        references = self._whole(path, node).ravel()
        check_count("cells and fields", self.count + len(references), MAX_OBJECTS)
        cells = [node.file[reference] for reference in references if reference]
        group, _, name = path.rpartition("/")
        if cells and all(Attributes(cell.attrs).get("matlabclass") == "char" for cell in cells):
            texts = [" ".join(self._text(path, cell)) for cell in cells]
            yield Variable(group, name, np.array(texts, dtype=object))
            return
        for position, cell in enumerate(cells, 1):
            # The fields of an array of structures are references without a class of their own.
            is_cell = "MATLAB_class" in node.attrs
            where = f"{path}/{position}" if is_cell else f"{group}/{position}/{name}"
            yield from self.read(path if len(cells) == 1 else where, cell, trail)


def variables(catalog: Catalog, datasets: dict[str, Any], *, external: bool) -> Catalog:
    catalog.description = "MATLAB v7.3"
    reader = _Reader(catalog, external=external)
    for group, attrs in catalog.attrs.items():
        if attrs.get("matlabsparse") is not None and not group.startswith("#"):
            catalog.omitted.append(object_note(group, "sparse"))
    for path, dataset in datasets.items():
        if not path.startswith(("#refs#", "#subsystem#")):
            for variable in reader.read(path, dataset):
                catalog.add(variable)
    catalog.attrs.clear()
    return finish(catalog)
