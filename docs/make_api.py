"""Write api.md from the docstrings. A test checks that the page is current."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psdextreme

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# API reference

These are all the public names. Anything else, modules included, may change. `help(name)` explains
every argument. Names marked with a star can also be imported from `psdextreme` itself.

`python docs/make_api.py` writes this page from the docstrings.
"""
_BUILT_BY_USERS = ("Segment", "State", "Exposure", "Subsystem")
FOLDERS = (
    *("spectra", "extremes", "histories", "estimation", "distributions", "reliability"),
    *("io", "study", "report", "errors"),
)


def public(folder: str) -> Iterator[tuple[str, Any]]:
    module = importlib.import_module(f"psdextreme.{folder}")
    for name in sorted(module.__all__, key=str.lower):
        yield name, getattr(module, name)


def call(thing: Any) -> str:
    """The arguments and their defaults, without annotations."""
    signature = inspect.signature(thing)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(signature.replace(parameters=kept, return_annotation=signature.empty))


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """Methods and properties, less those of a public class that it derives from."""
    listed = {thing for folder in FOLDERS for _, thing in public(folder) if inspect.isclass(thing)}
    inherited = {name for base in kind.__mro__[1:] if base in listed for name in dir(base)}
    own = {
        name
        for base in kind.__mro__
        if base.__module__.startswith("psdextreme")
        for name in (*vars(base), *getattr(base, "__dataclass_fields__", ()))
    }
    for name in sorted(own - inherited):
        if not name.startswith("_"):
            yield name, getattr(kind, name, None)


def _summary(thing: Any) -> str:
    text = re.sub(
        r":math:`(.*?)`", r"$\1$", (inspect.getdoc(thing) or "").split("\n\n")[0], flags=re.S
    )
    return " ".join(text.replace("``", "`").split())


def is_result(kind: type) -> bool:
    """Whether users only receive this class, so that its constructor is no promise."""
    record = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    return (
        kind.__name__ not in _BUILT_BY_USERS if record else "Parameters\n" not in str(kind.__doc__)
    )


def page() -> str:
    lines = [INTRODUCTION]
    for folder in FOLDERS:
        lines += [f"## psdextreme.{folder}", ""]
        troubles = []
        for name, thing in public(folder):
            star = " ★" if name in psdextreme.__all__ else ""
            if inspect.isclass(thing) and issubclass(thing, Exception):
                troubles.append(f"| `{name}` | {_summary(thing)} |")
            elif not callable(thing):
                lines.append(f"- `{name} = {thing!r}`")
            elif inspect.isclass(thing):
                arguments = "" if is_result(thing) else call(thing)
                lines.append(f"- **`{name}{arguments}`**{star}: {_summary(thing)}")
                found = [
                    f"`.{key}{call(value) if callable(value) else ''}`"
                    for key, value in members(thing)
                ]
                lines += [f"  - {', '.join(found)}"] if found else []
            else:
                lines.append(f"- **`{name}{call(thing)}`**{star}: {_summary(thing)}")
        if troubles:
            lines += ["", "| warning or error | cause |", "|---|---|", *troubles]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
