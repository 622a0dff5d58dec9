"""Writing a result or a validation as a page."""

from pathlib import Path

from psdextreme._checks import choice
from psdextreme.errors import InputError
from psdextreme.io.atomic import PathLike
from psdextreme.report.loads_page import loads_content
from psdextreme.report.page import write_page
from psdextreme.report.validation_page import validation_content
from psdextreme.study import Result, Validation


def write_report(result: Result | Validation, path: PathLike) -> None:
    """Write one self-contained HTML page, which needs no network and prints well.

    Parameters
    ----------
    result : Result or Validation
        From `run_case`, `read_result` or `validate_case`.
    path : path-like
        Ends in ``.html``. An earlier page is replaced only when the new one is whole.
    """
    choice("the suffix of path", Path(path).suffix.lower(), (".html", ".htm"))
    if isinstance(result, Result):
        write_page(path, "loads.html", result.input_paths, **loads_content(result))
    elif isinstance(result, Validation):
        write_page(path, "validation.html", result.input_paths, **validation_content(result))
    else:
        raise InputError(
            f"result must be a Result or a Validation, but is {type(result).__name__}. "
            "read_result loads a result file."
        )
