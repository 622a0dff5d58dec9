import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import History, Spectrum, limit_load, report
from psdextreme.distributions import Normal
from psdextreme.errors import InputError


def drawn(ax):
    """The labelled lines, after the figure has rendered without a warning."""
    ax.figure.savefig(io.BytesIO(), format="svg")
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_spectrum_and_its_cumulative_rms(ax):
    spectrum = Spectrum([0, 10, 100], [0.04, 0.04, 0.04], units="m/s")
    assert spectrum.plot(ax=ax) is ax
    assert_allclose(drawn(ax)["RMS 2.000"][:, 1], 0.04)
    f, rms = ax.figure.axes[1].lines[0].get_xydata().T
    assert_allclose(rms, np.sqrt(0.04 * f))
    assert ax.get_ylabel() == "PSD [(m/s)²/Hz]"


@pytest.mark.parametrize("level", [0.0, 1e-30, 1e20])
def test_spectra_of_any_size(ax, level):
    report.plot_spectrum(Spectrum([0, 5, 5, 6], [[0, 0], [level, 0], [0, 0], [0, 0]]), ax=ax)
    assert len(drawn(ax)) == (2 if level else 0)


def test_exceedance_follows_the_side(ax):
    load = limit_load(Spectrum([0, 15], [0.1, 0.1]), 10.0, side="min", model="poisson")
    curve, _, point = drawn(load.plot(probability=0.999, ax=ax)).values()
    assert_allclose(load.risk(curve[:, 0]), curve[:, 1], rtol=1e-6)
    assert_allclose(point, [[load.design(0.999), 0.001]])
    assert ax.xaxis_inverted()


def test_parts_may_be_scipys(ax):
    report.plot_exceedance(Normal(3, 2), parts={"gust": stats.norm(1, 1)}, ax=ax)
    level, chance = drawn(ax)["gust"].T
    assert_allclose(stats.norm(1, 1).sf(level), chance)


def test_a_gumbel_sample_lies_straight_on_its_paper(ax):
    sample = stats.gumbel_r(10, 2).ppf(np.arange(1, 51) / 51)
    report.plot_maxima(sample[::-1], ax=ax)
    lines = drawn(ax)
    level, height = lines["50 peaks"].T
    assert_allclose(level, 10 + 2 * height)
    assert_allclose(lines["gumbel fit"][:, 0], 10 + 2 * lines["gumbel fit"][:, 1], rtol=0.05)
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(lines["gumbel fit"][1:-1]).all()


@pytest.mark.parametrize("family", ["normal", "lognormal", "weibull", "gev"])
def test_minima_with_every_family(ax, family):
    sample = -stats.gumbel_r(10, 1).ppf(np.arange(1, 401) / 401)
    lines = drawn(report.plot_maxima(sample, family, side="min", ax=ax))
    assert lines["400 peaks"][0, 0] == sample.min()
    assert np.all(np.diff(lines[f"{family} fit"][:, 0]) < 0)


def test_a_long_history_keeps_its_spike_and_its_gap(ax):
    values = np.zeros(200_000)
    values[[777, 150_001]] = 9.0, np.nan
    (line,) = drawn(History(values, 100.0, start=5.0).plot(ax=ax)).values()
    assert len(line) < 5000
    assert_allclose(line[np.nanargmax(line[:, 1])], [12.77, 9.0])
    assert np.isnan(line[:, 1]).any()


def test_names_stay_text(ax):
    names = [r"$\nonsense{$", "_hidden"]
    drawn(Normal([0, 1], 1, names=names, units="$").plot(ax=ax))
    assert [text.get_text().strip().replace(r"\$", "$") for text in ax.legend_.texts] == names


def test_without_axes_a_figure_is_made():
    figure = Normal(0, 1).plot().figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


def test_a_result_marks_its_design_load(result, ax):
    lines = drawn(result.plot("gear", side="min", ax=ax))
    (point,) = (xy for label, xy in lines.items() if label.startswith("design load"))
    assert_allclose(point, [[result["gear"]["min"]["design"], 0.001]])


def test_other_models_are_measured_from_the_one_in_use(result, ax):
    result.plot("fx", "models", side="min", condition="cruise", ax=ax)
    assert ax.get_yticklabels()[-1].get_text() == "3 sigma"
    assert_allclose(ax.patches[-1].get_width(), 100 * ((3 * 2.0 - 1.5) / 10.333 - 1), rtol=1e-3)


def test_an_ellipse(result, ax):
    assert drawn(result.plot(("fy", "fx"), ax=ax))["load cases"].shape == (8, 2)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: result.plot("fy"), r"\[report\] channels"),
        (lambda result: result.plot("gear", "spectrum"), "It has: 'exceedance', 'maxima'"),
        (lambda result: result.plot("fx", "psd"), "kind must be one of"),
        (lambda result: result.plot(("fx", "gear")), "companions.pairs"),
        (lambda result: Normal(np.zeros(99), 1).plot(), "too many"),
        (lambda result: Normal(0, 1).plot(probability=99), "write 99% as 0.99"),
        (lambda result: Normal(0, 1).plot(ax=[]), "one matplotlib Axes"),
        (lambda result: report.plot_maxima(np.eye(5)), "one channel"),
    ],
)
def test_bad_input_names_the_remedy_and_leaves_no_figure(result, draw, message):
    before = pyplot.get_fignums()
    with pytest.raises(InputError, match=message):
        draw(result)
    assert pyplot.get_fignums() == before


def test_notebook_tables():
    spectrum = Spectrum([0, 25], np.ones((2, 12)), names=[f"<i>{k}" for k in range(12)])
    shown = spectrum._repr_html_()
    assert "<td>&lt;i&gt;9</td><td>5.0000</td>" in shown
    assert "&lt;i&gt;10" not in shown
    load = limit_load(spectrum[0], 10.0, side="min", model="poisson")
    assert f"<td>{load.design(0.99):.5g}</td>" in load._repr_html_()
    assert "<td>2.3263</td>" in Normal([0, 1], 1)._repr_html_()


def test_matplotlib_loads_only_for_a_plot():
    code = "import sys, psdextreme as p; p.Spectrum, p.History, p.study.Validation, p.report\n"
    subprocess.run(
        [sys.executable, "-c", code + "assert 'matplotlib' not in sys.modules"], check=True
    )
