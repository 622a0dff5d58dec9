import csv
import dataclasses
import hashlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psdextreme.errors import InputError, collect_warnings
from psdextreme.study import read_result, result_file, run_case
from psdextreme.study.quantities import QUANTITIES

FORMAT_1 = Path(__file__).parent / "format_1"
NAMES = ["=1+1", "-Z/strut", "<script>alert(1)</script>", "@a\x1b[2J", "..", '力, "µ"']
ODD_TEXT = f"""
title = "<b>\\u001b[31m"
[[condition]]
name = "=cmd|/.."
duration = 60
[condition.psd]
breakpoints = [[1, 0.1], [11, 0.1]]
names = {json.dumps(NAMES, ensure_ascii=False)}
units = "+kN"
coherence = 0.5
[design]
model = "poisson"
[companions]
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = shutil.copytree(FORMAT_1, tmp_path_factory.mktemp("case"), dirs_exist_ok=True)
    with collect_warnings():
        return run_case(folder / "case.toml")


def assert_same(first, second):
    assert type(first) is type(second) or isinstance(first, float)
    if dataclasses.is_dataclass(first):
        assert_same(vars(first), vars(second))
    elif isinstance(first, dict):
        assert list(first) == list(second)
        assert_same(tuple(first.values()), tuple(second.values()))
    elif isinstance(first, tuple):
        for a, b in zip(first, second, strict=True):
            assert_same(a, b)
    else:
        assert_array_equal(first, second)


def test_a_result_loads_back_whole(result, tmp_path):
    assert all(vars(result).values()), "the fixture is to fill every field"
    result.save(tmp_path / "result.h5")
    assert_same(read_result(tmp_path / "result.h5"), result)


def test_format_version_1_still_opens_and_runs(result):
    kept = read_result(FORMAT_1 / "result.h5")
    assert (kept.names, kept.sides, kept.seed) == (result.names, result.sides, 7)
    assert [c.name for c in kept.conditions] == [c.name for c in result.conditions]
    for key in ("design", "rms", "allowable"):
        assert_allclose(result.values[key], kept.values[key], rtol=0.01)
    assert_allclose(result.load_cases.values, kept.load_cases.values, rtol=0.01, atol=0.01)
    assert kept.details[0].curves["total"].shape == kept.details[0].exceedance.shape
    assert "Design limit loads" in str(kept)


def test_inputs_are_recorded_with_their_checksums(result):
    assert [entry.path for entry in result.inputs] == ["case.toml", "psd.csv", "peaks.csv"]
    for entry in result.inputs:
        content = (FORMAT_1 / entry.path).read_bytes()
        assert (entry.size, entry.sha256) == (len(content), hashlib.sha256(content).hexdigest())


def test_a_file_that_changes_meanwhile_is_noticed(run, write_table, tmp_path):
    write_table("psd.csv", frequency=[1, 11], a=[1, 1])
    with pytest.raises(InputError, match=r"psd\.csv changed while the case ran"):
        run(
            '[[condition]]\nduration = 60\npsd.file = "psd.csv"',
            progress=lambda *_: (tmp_path / "psd.csv").write_text("other"),
        )


def test_the_curves_pass_through_the_estimate(result):
    assert result.detailed == ("fx", "gear")
    names = [condition.name for condition in result.conditions]
    for detail in result.details:
        at = names.index(detail.condition), result.sides.index(detail.side)
        estimate = result.values["estimate"][at][result.names.index(detail.channel)]
        (level,) = detail.curves["total"][np.isclose(detail.exceedance, 1e-3)]
        assert level == pytest.approx(estimate, rel=1e-5)
    assert result.spectra[0].cumulative_rms[-1] == pytest.approx(2, rel=1e-4)


def test_the_tables_hold_the_same_numbers(result, tmp_path):
    for suffix in ("csv", "json", "txt"):
        result.save(tmp_path / f"limits.{suffix}")
    with (tmp_path / "limits.csv").open(encoding="utf-8-sig", newline="") as file:
        from_csv = list(csv.DictReader(file))
    from_json = json.loads((tmp_path / "limits.json").read_text(), parse_constant=pytest.fail)
    designs = [row["design"] for row in result.rows(every_condition=True)]
    assert [float(row["design"]) for row in from_csv] == designs
    assert [row["design"] for row in from_json["rows"]] == designs
    assert sum(row["governs"] for row in from_json["rows"]) == len(result.rows())
    assert f"{result['root']['max']['design']:.2f}" in (tmp_path / "limits.txt").read_text("utf-8")


def test_text_stays_text(run, tmp_path):
    odd = run(ODD_TEXT)
    odd.save(tmp_path / "result.h5")
    assert_same(read_result(tmp_path / "result.h5"), odd)
    odd.save(tmp_path / "limits.csv")
    with (tmp_path / "limits.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["channel"].lstrip("'") for row in rows] == NAMES
    assert not any(
        row[key][0] in "=+-@" for row in rows for key in ("channel", "unit", "condition")
    )
    assert "\x1b" not in str(odd)
    assert "<script>" not in odd._repr_html_()
    assert "<b>" not in odd._repr_html_()


def test_an_interrupted_write_leaves_the_earlier_file(result, tmp_path, monkeypatch):
    result.save(tmp_path / "result.h5")
    earlier = (tmp_path / "result.h5").read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(result_file, "_store", interrupt)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "result.h5")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [earlier]


def test_no_output_replaces_an_input(result):
    with pytest.raises(InputError, match="is the input"):
        result.save(Path(result.folder, "psd.csv"))
    with pytest.raises(InputError, match=r"must be one of '\.h5'"):
        result.save("limits.xlsx")


def test_what_is_no_result_is_refused(tmp_path):
    def damaged(change):
        path = shutil.copy(FORMAT_1 / "result.h5", tmp_path / "copy.h5")
        with h5py.File(path, "r+") as file:
            change(file)
        return path

    def linked(file):
        del file["names"]
        file["names"] = h5py.ExternalLink(FORMAT_1 / "result.h5", "names")

    for change, message in [
        (lambda file: file.attrs.modify("format_version", 2), "Upgrade psdextreme"),
        (lambda file: file.attrs.pop("format"), "is not a result"),
        (lambda file: file.pop("values/design"), "not a whole result file"),
        (
            lambda file: file.create_dataset("values/x", (10**6, 10**6), "f8", chunks=True),
            "declares",
        ),
        (linked, "is a link"),
    ]:
        with pytest.raises(InputError, match=message):
            read_result(damaged(change))
    with pytest.raises(InputError, match="not a whole result file"):
        read_result(FORMAT_1 / "psd.csv")
    assert read_result(damaged(lambda file: file.attrs.create("of_a_later_release", 1))).seed == 7


def test_many_channels_stay_small(run, tmp_path):
    n = 10_000
    with h5py.File(tmp_path / "psd.h5", "w") as file:
        file["frequency"] = np.linspace(1, 11, 50)
        file["psd"] = np.ones((50, 1)) * np.arange(1, n + 1)
        file["names"], file["units"] = [f"c{i}" for i in range(n)], ["Pa"] + ["N"] * (n - 1)
    many = run('design.model = "poisson"\n[[condition]]\nduration = 60\npsd.file = "psd.h5"')
    assert many.detailed == ("c0", *(f"c{i}" for i in range(n - 23, n)))
    assert len(repr(many).splitlines()) < 35 < n < len(str(many).splitlines())
    many.save(tmp_path / "result.h5")
    assert (tmp_path / "result.h5").stat().st_size < 2.5e6


def test_the_manual_explains_every_quantity():
    manual = (FORMAT_1.parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    assert all(f"| `{key}` | {meaning} |" in manual for key, (_, meaning) in QUANTITIES.items())
