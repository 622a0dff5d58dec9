"""Writing a file so that an interruption leaves the earlier one whole."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from psdextreme.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def protect_inputs(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is one of the inputs, under any name or link."""
    target = Path(output)
    if not target.exists():
        return
    for source in inputs:
        if Path(source).exists() and target.samefile(source):
            raise InputError(f"the output {target} is the input {source}. Choose another name.")


@contextmanager
def replacing(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path to write, which replaces `path` only if the block ends normally."""
    target = Path(path).resolve()
    protect_inputs(path, inputs)
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it exists and is not a regular file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
