"""Run the benchmarks and write their table into docs/performance.md."""

import argparse
import importlib
import multiprocessing
import platform
import re
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Row
from psdextreme._threads import thread_count
from psdextreme.io.atomic import replacing

JOBS = (
    "response",
    "limit_load",
    "modal",
    "scan",
    "synthesis",
    "combination",
    "interference",
    "quadratic",
    "tables",
    "startup",
)
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
HEADER = (
    "| work | time | baseline | speed-up (target) | limit and peers | memory | "
    "at ten times the size | agreement |\n|---|---|---|---|---|---|---|---|"
)


def measure(job: str, scale: int) -> list[Row]:
    """In a fresh process, so that no job inherits another's memory or thread pools."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(importlib.import_module(f"benchmarks.{job}").measure, scale).result()


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{float(f'{seconds:.3g}'):,g} s"


def _ratio(value: float) -> str:
    return f"{float(f'{value:.3g}' if value >= 100 else f'{value:.2g}'):,g}×"


def line(row: Row, larger: Row | None) -> str:
    baseline = speed = growth = ""
    if row.baseline:
        baseline = f"{row.baseline[0]}: {_time(row.baseline[1])}"
        speed = f"**{_ratio(row.baseline[1] / row.seconds)}**"
        if row.target:
            missed = ", not met" if row.baseline[1] < row.target * row.seconds else ""
            speed += f" ({row.target:g}×{missed})"
    if larger and larger.work != row.work:
        growth = f"{_ratio(larger.seconds / row.seconds)} the time"
        growth += f", {larger.peak_megabytes:,.0f} MB" if larger.peak_megabytes else ""
    others = "; ".join(f"{name}: {_time(seconds)}" for name, seconds in row.others.items())
    memory = f"{row.peak_megabytes:,.0f} MB" if row.peak_megabytes else ""
    cells = row.work, _time(row.seconds), baseline, speed, others, memory, growth, row.agreement
    return f"| {' | '.join(cells)} |"


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "h5py"))
    processor = found[1] if found else platform.processor()
    return f"{processor}, {thread_count()} cores; Python {platform.python_version()}, {libraries}."


def write(job: str, lines: list[str]) -> None:
    """Replace one job's rows. Each row ends in a comment that names its job."""
    start, end = "<!-- table -->\n", "<!-- end of table -->"
    before, rest = PAGE.read_text(encoding="utf-8").split(start)
    table, after = rest.split(end)
    rows = [row.removesuffix(" |") + f" <!-- {job} --> |" for row in lines]
    rows += [row for row in table.splitlines() if "<!--" in row and f"<!-- {job} -->" not in row]
    rows.sort(key=lambda row: JOBS.index(row.rsplit(" ", 3)[1]))
    table = "\n".join(["", machine(), "", HEADER, *rows, "", ""])
    with replacing(PAGE) as scratch:
        scratch.write_text(before + start + table + end + after, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(JOBS)}; the default is all")
    parser.add_argument("--quick", action="store_true", help="leave out the tenfold sizes")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"there is no benchmark named {min(unknown)!r}")
    for job in options.jobs or JOBS:
        rows = measure(job, 1)
        larger = [None] * len(rows) if options.quick or job == "startup" else measure(job, 10)
        lines = [line(*pair) for pair in zip(rows, larger, strict=True)]
        print(*lines, sep="\n", flush=True)
        write(job, lines)


if __name__ == "__main__":
    main()
