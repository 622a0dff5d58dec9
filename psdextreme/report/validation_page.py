"""The plots and the page of a case's validation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from psdextreme._checks import choice
from psdextreme.report import axes, drawing
from psdextreme.report.drawing import Curve
from psdextreme.report.loads_page import inputs_table
from psdextreme.report.page import Column, Picture, Table, picture
from psdextreme.study.validation.outcome import Comparison, Peaks, Validation, verdict

_MOST_PICTURES = 24
_COLUMNS = [
    *(
        Column("channel", "name"),
        Column("subject", "name"),
        Column("quantity", "text"),
        Column("unit"),
    ),
    *(Column(heading, "num") for heading in ("predicted", "observed", "from", "to", "off by")),
    Column("verdict"),
]


def _draw(peaks: Peaks, ax: Axes) -> None:
    n, q = len(peaks.observed), peaks.exceedance
    levels, ranks = drawing.ranked(peaks.observed, peaks.side)
    drawing.draw_paper(
        axes.prepared(ax),
        Curve(f"{n} missions", levels, ranks / (n + 1)),
        [Curve("predicted", peaks.predicted, q)],
        (Curve("expected range", peaks.near, q), Curve("", peaks.far, q)),
        *("normal", peaks.side, peaks.unit),
    )


def plot_validation(
    validation: Validation,
    channel: str,
    *,
    subject: str | None = None,
    side: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The observed extremes on probability paper, against the prediction.

    The band is where each point lies if the prediction is right, at the confidence of a single
    comparison.

    Parameters
    ----------
    validation : Validation
        From `validate_case`.
    channel : str
        Its name.
    subject, side : str, optional
        As in the comparisons; by default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    found = list(validation.peaks)
    for key, wanted in (("channel", channel), ("subject", subject), ("side", side)):
        if wanted is not None:
            choice(key, wanted, list(dict.fromkeys(getattr(peaks, key) for peaks in found)))
            found = [peaks for peaks in found if getattr(peaks, key) == wanted]
    ax = axes.prepared(ax)
    _draw(found[0], ax)
    ax.set_title(axes.literal(channel))
    return ax


def _off_by(entry: Comparison) -> str:
    if entry.quantity == "mean" or not abs(entry.observed) > 0:
        return "-"
    return f"{100 * (entry.predicted / entry.observed - 1):+.1f}%"


def _pictures(validation: Validation) -> Iterator[Picture]:
    rejected = {(entry.subject, entry.channel) for entry in validation.rejected}
    ordered = sorted(validation.peaks, key=lambda p: (p.subject, p.channel) not in rejected)
    for peaks in ordered[:_MOST_PICTURES]:
        caption = peaks.subject + "; rejected" * ((peaks.subject, peaks.channel) in rejected)
        yield picture(peaks.channel, caption, partial(_draw, peaks))


def validation_content(validation: Validation) -> dict[str, Any]:
    table = Table("comparisons", _COLUMNS, first=40)
    for c in sorted(validation.comparisons, key=lambda entry: entry.passed):
        numbers = c.predicted, c.observed, c.low, c.high, _off_by(c)
        cells = [c.channel, c.subject, c.quantity, c.unit, *numbers, c.verdict]
        table.add(cells, style="" if c.passed else "bad")
    return {
        "validation": validation,
        "title": validation.title,
        "verdict": verdict(validation),
        "table": table,
        "pictures": list(_pictures(validation)),
        "inputs": inputs_table(validation.inputs),
    }
