from dataclasses import replace

import matplotlib
import pytest

from psdextreme.errors import InputError
from psdextreme.report import write_report
from psdextreme.study.records import InputFile


def page_of(result, tmp_path):
    write_report(result, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_answer_comes_first_and_the_record_last(result, tmp_path):
    page = page_of(result, tmp_path)
    design = f"{result['fy']['max']['design']:.5g}"
    marks = ["99.9%", design, "<img", result.inputs[0].sha256, "[[condition]]"]
    places = [page.index(mark, page.index("<body>")) for mark in marks]
    assert places == sorted(places)
    assert f"psdextreme {result.version}" in page
    assert "seed 7" in page


def test_the_page_does_not_depend_on_matplotlibs_settings(result, tmp_path):
    plain = page_of(result, tmp_path)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert page_of(result, tmp_path) == plain
        assert matplotlib.rcParams["text.usetex"]


def test_a_small_shortfall_does_not_round_to_zero(result, tmp_path):
    margins = result.values["margin"].copy()
    margins[0, 0, 0] = -1e-5
    page = page_of(replace(result, values=result.values | {"margin": margins}), tmp_path)
    assert '<div class="bad"><dt>Lowest margin</dt><dd>-0.001' in page


def test_ten_thousand_channels_make_a_small_page(large, tmp_path):
    assert len(page_of(large, tmp_path)) < 1e6


def test_inputs_are_never_replaced(result, tmp_path):
    (tmp_path / "report.html").write_text("data")
    guarded = replace(result, folder=str(tmp_path), inputs=(InputFile("report.html", 4, ""),))
    with pytest.raises(InputError, match="is the input"):
        page_of(guarded, tmp_path)
    with pytest.raises(InputError, match="suffix"):
        write_report(result, tmp_path / "report.pdf")
    with pytest.raises(InputError, match="read_result"):
        write_report("result.h5", tmp_path / "other.html")
    assert (tmp_path / "report.html").read_text() == "data"
