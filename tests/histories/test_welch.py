import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from psdextreme import History, estimate_psd, synthesize
from psdextreme.errors import InputError
from psdextreme.histories import DriftWarning, GapWarning, estimate_cross_spectrum, welch

RATE = 50.0
NOISE = np.random.default_rng(0).standard_normal((6000, 3))
VALUES = signal.lfilter([1], [1, -0.7], NOISE @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 2]], axis=0) + 4
RECORD = History(VALUES, RATE, names=["a", "b", "c"], units="N")


def cut(values, edges):
    for first, stop in zip([0, *edges], [*edges, len(values)], strict=True):
        yield History(values[first:stop], RATE, start=first / RATE)


@pytest.mark.parametrize("segment", [128, 101])
@pytest.mark.parametrize("detrend", ["record", "constant", "linear"])
@pytest.mark.parametrize(("window", "overlap"), [("hann", 0.5), (("kaiser", 6), 0.0)])
def test_equal_to_scipy_on_the_same_segments(segment, detrend, window, overlap, monkeypatch):
    monkeypatch.setattr(welch, "_BATCH", 2000)
    ours = {"segment": segment, "window": window, "overlap": overlap, "detrend": detrend}
    x = (VALUES - VALUES.mean(axis=0)).T
    f, expected = signal.csd(
        *(x[:, None], x[None], RATE, window, segment, int(overlap * segment)),
        detrend=detrend != "record" and detrend,
    )
    cross = estimate_cross_spectrum(RECORD, ends="scipy", **ours)
    np.testing.assert_allclose(cross.frequency, f)
    np.testing.assert_allclose(cross.matrix_as("first"), np.moveaxis(expected, 2, 0), atol=1e-12)
    density = np.einsum("iif->fi", expected).real
    np.testing.assert_allclose(estimate_psd(RECORD, ends="scipy", **ours).density, density)
    inner = slice(1, (segment + 1) // 2)
    np.testing.assert_allclose(estimate_psd(RECORD, **ours).density[inner], density[inner])


@pytest.mark.parametrize("segment", [8, 15, 16, 125])
def test_the_area_is_the_variance_for_odd_and_even_segments(segment):
    exact = estimate_psd(RECORD, segment=segment, window="boxcar", overlap=0)
    np.testing.assert_allclose(exact.moment(0), VALUES.var(axis=0), rtol=1e-12)
    usual = estimate_psd(RECORD, segment=segment)
    np.testing.assert_allclose(usual.moment(0), VALUES.var(axis=0), rtol=0.02)
    assert (usual.names, usual.units, usual.frequency[-1]) == (RECORD.names, RECORD.units, 25)


@given(st.sets(st.integers(1, 5999), max_size=8), st.sampled_from([None, 64, 999]))
def test_a_stream_gives_the_same_however_it_is_cut(edges, segment):
    streamed = estimate_psd(cut(VALUES, sorted(edges)), segment=segment)
    np.testing.assert_array_equal(streamed.density, estimate_psd(RECORD, segment=segment).density)


@pytest.mark.parametrize("segment", [None, 512])
def test_a_stream_may_reuse_its_buffer(segment):
    def blocks():
        buffer = np.empty((100, 3))
        for first in range(0, 6000, 100):
            buffer[:] = VALUES[first : first + 100]
            yield History(buffer, RATE, start=first / RATE)

    expected = estimate_psd(RECORD, segment=segment).density
    np.testing.assert_array_equal(estimate_psd(blocks(), segment=segment).density, expected)


def test_runs_are_averaged_each_about_its_own_mean():
    runs = [History(VALUES[:3000, 0], RATE), History(VALUES[3000:, 0] + 100, RATE)]
    each = [estimate_psd(run).density for run in runs]
    np.testing.assert_allclose(estimate_psd(runs).density, np.mean(each, axis=0))


def test_a_large_mean_and_a_constant_channel_do_no_harm():
    spectrum = estimate_psd(History(np.c_[VALUES[:, 0] + 1e9, np.full(6000, 0.1)], RATE))
    np.testing.assert_allclose(spectrum.density[:, 0], estimate_psd(RECORD["a"]).density, rtol=1e-5)
    assert spectrum.rms[1] == 0


def test_segments_with_gaps_are_left_out_and_reported():
    values = VALUES.copy()
    values[5900:, 1] = np.nan
    gappy = History(values, RATE, names=RECORD.names)
    options = {"segment": 200, "detrend": "constant"}
    with pytest.warns(GapWarning, match="channel 'b' with 58 of 59 segments") as caught:
        spectrum = estimate_psd(gappy, **options)
    assert caught[0].message.channels == ("b",)
    before = History(VALUES[:5900], RATE)
    np.testing.assert_allclose(spectrum["b"].density, estimate_psd(before[1], **options).density)
    np.testing.assert_allclose(spectrum["a"].density, estimate_psd(RECORD[0], **options).density)
    with pytest.warns(GapWarning):
        cross = estimate_cross_spectrum(gappy, **options)
    np.testing.assert_allclose(cross.matrix, estimate_cross_spectrum(before, **options).matrix)


def test_a_delay_survives_estimation_and_synthesis():
    x = VALUES[:, 0]
    cross = estimate_cross_spectrum(History(np.c_[x[3:], x[:-3]], RATE), segment=256)
    early, late = synthesize(cross, 200, RATE, rng=1).values.T
    assert np.corrcoef(early[:-3], late[3:])[0, 1] > 0.99


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (VALUES, {}, "Wrap an array"),
        ([1.0, 2.0], {}, "must be a History"),
        (iter([]), {}, "holds no blocks"),
        (History([1, 2, 3], 1.0), {}, "only 3"),
        (RECORD, {"segment": 7000}, "only 6000"),
        (RECORD, {"segment": 0.5}, "whole number"),
        (RECORD, {"overlap": 128}, "share of a segment"),
        (RECORD, {"window": "hanning?"}, "not one of SciPy's"),
        (RECORD, {"detrend": False}, "detrend must be"),
        ([RECORD, RECORD], {"segment": 7000}, "give each its start time"),
        ([RECORD, RECORD[::-1]], {}, "same channel names"),
        ([History(NOISE, 1.0), History(NOISE, 2.0)], {}, "same sample rate"),
        (History(np.where(NOISE > 2, np.nan, NOISE), 1.0), {}, "gap in every segment"),
    ],
)
def test_bad_input_is_named(history, options, message):
    with pytest.raises(InputError, match=message):
        estimate_psd(history, **options)


@pytest.mark.parametrize("estimate", [estimate_psd, estimate_cross_spectrum])
@pytest.mark.parametrize("segment", [1024, 1023])
def test_a_shock_that_the_window_hides_draws_a_warning(estimate, segment):
    values = 1e6 + np.random.default_rng(3).standard_normal((10_000, 2))
    values[:20, 1] += 100 * np.sin(np.arange(20))
    with pytest.warns(DriftWarning, match=f"the record has {values[:, 1].std():.3g}") as caught:
        estimate(History(values, 100.0, names=["calm", "shocked"]), segment=segment)
    assert caught[0].message.channels == ("shocked",)
