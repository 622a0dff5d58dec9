"""Data frames and series that pandas stored in HDF5, in its table or its fixed format.

Column names of the table format are pickled. They are taken from the pickle's text with
`pickletools`, which builds no object and runs nothing.
"""

import pickletools
import re
from typing import Any

import numpy as np

from psdextreme.io.arrays import Index, Part
from psdextreme.io.catalog import Catalog, Variable
from psdextreme.io.labels import decode, distinct


class _Dates:
    """Whole numbers of ticks as dates or durations."""

    chunks = None

    def __init__(self, base: Any, kind: str) -> None:
        tick = re.search(r"\[(ns|us|ms|s)\b", kind)
        self.base, self.shape = base, base.shape
        self.dtype = np.dtype(f"{kind.partition('64')[0]}64[{tick[1] if tick else 'ns'}]")

    def __getitem__(self, index: Index) -> Any:
        return np.asarray(self.base[index]).astype(np.int64).view(self.dtype)


def pickled_names(text: str) -> list[str]:
    """The items of a pickled list of texts, numbers or tuples of them; empty for anything else."""
    stack: list[Any] = []
    memo: dict[Any, Any] = {}
    try:
        for operation, argument, _ in pickletools.genops(text.encode("latin-1")):
            name = operation.name
            if name in ("STRING", "UNICODE", "INT", "LONG", "FLOAT"):
                stack.append(str(argument))
            elif name == "MARK":
                stack.append(None)
            elif name == "TUPLE":
                start = len(stack) - 1 - stack[::-1].index(None)
                stack[start:] = [" ".join(filter(None, stack[start + 1 :]))[:1000]]
            elif name == "PUT":
                memo[argument] = stack[-1]
            elif name == "GET":
                stack.append(memo[argument])
            elif name not in ("LIST", "APPEND", "STOP"):
                return []
    except (ValueError, LookupError):
        return []
    return [item for item in stack if item is not None]


def _index(variable: Variable, group: str, kind: Any, name: Any) -> Variable:
    dated = isinstance(kind, str) and kind.startswith(("datetime64", "timedelta64"))
    data = _Dates(variable.data, kind) if dated and variable.is_real else variable.data
    label = name if isinstance(name, str) and name != "N." else "index"
    return Variable(group, label, data, check=variable.check)


def _columns(block: Variable, group: str, names: list[str], kind: Any) -> list[Variable]:
    width = block.shape[1] if len(block.shape) == 2 else 1
    if len(names) != width:
        names = [f"{block.name}[{i}]" for i in range(width)] if width > 1 else [block.name]
    parts = [Part(block.data, 1, i) for i in range(width)] if width > 1 else [block.data]
    return [
        _index(Variable(group, name, part, check=block.check), group, kind, name)
        for name, part in zip(names, parts, strict=True)
    ]


def _table(catalog: Catalog, group: str) -> list[Variable]:
    found = []
    for field in catalog.members(f"{group}/table"):
        key = field.name.replace("_", "").lower()
        kind = field.attrs.get(f"{key}kind")
        if field.name == "index":
            info = str(catalog.attrs[group].get("info"))
            named = re.search(r"index_name'?\np\d+\n(?:V|S')([^\n']+)", info)
            found.append(_index(field, group, kind, named and named[1]))
        else:
            names = pickled_names(kind) if isinstance(kind, str) else []
            found += _columns(field, group, names, field.attrs.get(f"{key}dtype"))
    return found


def _fixed(catalog: Catalog, group: str) -> list[Variable]:
    found = []
    for variable in catalog.members(group):
        kind = variable.attrs.get("kind", "valuetype")
        if variable.name in ("axis1", "index"):
            found.append(_index(variable, group, kind, variable.attrs.get("name")))
        elif variable.name.endswith("values"):
            items = catalog.member(group, variable.name.replace("_values", "items"))
            names = [decode(item) for item in items.read().tolist()] if items else []
            title = catalog.attrs[group].get("name")
            if variable.name == "values":
                names = [title if isinstance(title, str) and title != "N." else "values"]
            found += _columns(variable, group, names, kind)
    return found


def name_columns(catalog: Catalog) -> None:
    """Replace the parts of each stored frame by its index and its columns."""
    if "pytablesformatversion" not in catalog.attrs[""].names:
        return
    frames = [group for group, attrs in catalog.attrs.items() if attrs.get("pandastype")]
    inside = tuple(f"{group}/" for group in frames)
    kept = [v for v in catalog.variables if not v.path.startswith(inside) and "_i_" not in v.group]
    for group in frames:
        columns = _table(catalog, group) or _fixed(catalog, group)
        for column, name in zip(columns, distinct(c.name for c in columns), strict=True):
            column.name = name
        kept += columns
        catalog.description = "HDF5, pandas store"
    catalog.replace(kept)
