"""The library's validation report."""

import math
import platform
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from psdextreme.report.page import Column, Table, environment, write_page
from validation import figures
from validation.check import Check

_COLUMNS = [
    *(Column("source", "text"), Column("quantity", "text")),
    *(Column(heading, "num") for heading in ("published", "corrected", "ours", "tolerance")),
    Column("verdict"),
]
#: What the five reports print that cannot be recomputed, and why.
UNCHECKED = {
    "Merchant, section 4.3": "The chi-square statistics need his analogue records.",
    "Merchant, section 4.2": "The samples behind the uncensored fits are not given.",
    "Hayes, chapters III and IV": "The fits, and the ranks of the families, need data that are not "
    "printed. The buckling coefficient was read from a cross-plot, and is taken as given.",
    "Hayes, table 5-1": "Its first and last pages are illegible in the copy that was used.",
    "Margetson and Laurillard, table 5": "Its populations are not given.",
    "Woodward": "It prints no numbers. Here “published” is what its equations and listings give.",
}


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    #: The paragraphs of the module's docstring.
    text: list[str]
    checks: list[Check]

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def corrected(self) -> int:
        return sum(check.corrected is not None for check in self.checks)

    @property
    def table(self) -> Table:
        # Failures first, then departures from print.
        checks = sorted(self.checks, key=lambda c: (c.passed, c.corrected is None))
        reasons = list(dict.fromkeys(check.reason for check in checks if check.reason))
        kept = [c for c in _COLUMNS if c.heading != "corrected" or self.corrected]
        named = [f"Note {number}: {reason}" for number, reason in enumerate(reasons, 1)]
        table = Table(f"table-{self.name}", kept, notes=named, first=12)
        for check in checks:
            cells = [text for c, text in zip(_COLUMNS, _cells(check), strict=True) if c in kept]
            notes = [reasons.index(check.reason)] if check.reason else []
            table.add(cells, style="" if check.passed else "bad", notes=notes)
        return table


def _cells(check: Check) -> list[str]:
    size = abs(check.expected)
    allowed = check.tolerance * (size if check.relative else 1.0)
    # One digit more than the tolerance resolves.
    digits = math.ceil(math.log10(size / allowed)) + 2 if size > 0 and allowed > 0 else 6
    numbers = [
        "-" if value is None or math.isnan(value) else f"{value:.{min(max(digits, 5), 10)}g}"
        for value in (check.published, check.corrected, check.ours)
    ]
    tolerance = f"{100 * check.tolerance:.2g}%" if check.relative else f"{check.tolerance:.2g}"
    return [check.source, check.quantity, *numbers, tolerance, "pass" if check.passed else "FAIL"]


def write(path: Path, sections: list[Section], left_out: str, quick: bool) -> None:
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    write_page(
        path,
        environment().from_string(template),
        title="Validation of psdextreme",
        sections=sections,
        pictures=list(figures.pictures()),
        unchecked=UNCHECKED,
        left_out=left_out,
        quick=quick,
        date=datetime.now(UTC).date().isoformat(),
        machine=f"Python {platform.python_version()}, {libraries}, on {platform.machine()}",
    )
