"""Both routes to the limit load for a record in a file, which may be larger than memory."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from psdextreme._checks import Side
from psdextreme._threads import Progress
from psdextreme.errors import PsdextremeWarning, warn
from psdextreme.estimation.record import RecordLimitLoad, both_routes
from psdextreme.histories import History, Statistics, estimate_psd, screen
from psdextreme.histories.history import rows_between

if TYPE_CHECKING:
    from psdextreme.io.source import Run

#: Screening works in memory, and so sees no more values than this.
_SCREENED_VALUES = 1 << 24
_SCREENED_ROWS = 1 << 21


class PartlyScreenedWarning(PsdextremeWarning):
    """A record is so long that only its beginning was screened."""


def limit_load_of_run(
    run: "Run",
    statistics: Statistics,
    duration: float,
    side: Side,
    family: str,
    model: str,
    segment: int | None = None,
    progress: Progress | None = None,
) -> RecordLimitLoad:
    """`record_limit_load` for the rows of `run` that `statistics` describes, streamed."""
    first = rows_between(statistics.start[0], None, run.start, run.sample_rate, run.n_samples).start
    n = round(statistics.duration[0] * run.sample_rate)

    def history(rows: slice) -> History:
        start = run.start + rows.start / run.sample_rate
        values = run.read(rows)
        return History(values, run.sample_rate, names=run.names, units=run.units, start=start)

    def blocks() -> Iterator[History]:
        return map(history, run.spans(slice(first, first + n)))

    screened = min(n, _SCREENED_ROWS, max(4096, _SCREENED_VALUES // len(run.names)))
    if screened < n:
        warn(
            PartlyScreenedWarning(
                f"only the first {screened / run.sample_rate:g} s of {n / run.sample_rate:g} s "
                "were screened for drift, tones, clipping and non-Gaussian values. Screen other "
                "parts with --start and --stop."
            )
        )
    screening = screen(history(slice(first, first + screened)))
    spectrum = estimate_psd(blocks(), segment=segment)
    return both_routes(
        statistics, spectrum, screening, duration, side, family, model=model, progress=progress
    )
