"""Text tables and workbooks, as programs, people and other locales write them."""

import datetime
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psdextreme import read_history, read_sample, read_spectrum, read_transfer
from psdextreme.errors import InputError, collect_warnings
from psdextreme.io import FileWarning, ResamplingWarning
from psdextreme.io.formats.cells import number

CLEAN = (
    "time (s),fx (N),my (kN·m)\n0.0,1200.5,-3.25\n0.5,1350.25,0.125\n1.0,-980.75,12.5\n1.5,15,2\n"
)
VALUES = [[1200.5, -3.25], [1350.25, 0.125], [-980.75, 12.5], [15, 2]]
HEAD, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "typed tabs": CLEAN.replace(",", "\t").replace("5\t", "5\t\t"),
    "padded": CLEAN.replace(",", " , "),
    "markdown": "".join(
        f"| {row.replace(',', ' | ')} |\n" for row in [HEAD, "--,--,--", *BODY.split()]
    ),
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "decimal comma and blanks": GERMAN.replace(";", "  "),
    "quoted decimal comma": "".join(
        f'"{row}"\n'.replace(";", '","') for row in GERMAN.splitlines()
    ),
    "thousands points": GERMAN.replace("1200", "1.200").replace("1350", "1.350"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "declared separator": "sep=;\n" + GERMAN,
    "titles": "Drop test 12, rig 3\nOperator,Ada\nRows,4\n\n" + CLEAN,
    "comments": "# by hand\n" + CLEAN.replace("\n1.0", "\n# gust, 2.5\n\n1.0") + "% end\n",
    "commented names": "# " + CLEAN,
    "remark after a row": CLEAN.replace("0.125", "0.125  # checked"),
    "units row": "time,fx,my\ns,N,kN·m\n" + BODY,
    "bracketed units row": "time  fx  my\n[s]  [N]  [kN·m]\n" + BODY.replace(",", " "),
    "logger heading": "TOA5,mast\ntime,fx,my\ns,N,kN·m\n,Smp,Smp\n" + BODY,
    "repeated heading": CLEAN.replace("\n1.0", f"\n{HEAD}\n1.0"),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n",
    "row numbers": "".join(
        f"{i - 1 if i else ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())
    ),
    "text column": "".join(
        f"{row},{'ok' if i else 'state'}\n" for i, row in enumerate(CLEAN.splitlines())
    ),
    "footer": CLEAN + "End of data\n",
    "fortran": CLEAN.replace("1200.5", "1.2005D+03")
    .replace("0.125", "0.125+000")
    .replace("12.5", "1250.0-2"),
    "touching": CLEAN.replace("1200.5,-3.25", "1.2005E+03-3.25E+00").replace(",", "  "),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountant": CLEAN.replace("-3.25", "(3.25)").replace("-980.75", "980.75-"),
    "milliseconds": "time [ms],fx (N),my (kN·m)\n"
    + "".join(f"{500 * i},{a},{b}\n" for i, (a, b) in enumerate(VALUES)),
}


@pytest.mark.parametrize("form", SAME)
def test_every_way_to_save_a_table_gives_the_same(saved, form):
    history = read_history(saved(SAME[form]))
    assert history.values.tolist() == VALUES
    assert (history.sample_rate, history.start) == (2, 0)
    assert (history.names, history.units) == (("fx", "my"), ("N", "kN·m"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1350.25", "13x0"), r"'13x0' in column 'fx', line 3"),
        (CLEAN.replace("1200.5", "about 1200.5"), "line 2"),
        (CLEAN.replace("15,2", "15,2x"), "line 5"),
        (CLEAN.replace("1350.25", "*******"), "line 3"),
        (CLEAN.replace(",0.125", ""), "line 3 has 2 values"),
        (CLEAN.replace(",-3.25", ""), "line 2 has 2 values"),
        (BODY.replace(",-3.25", ""), "line 1 has 2 values"),
        (CLEAN[:-3], "line 5 has 2 values"),
        (GERMAN.replace("0,125", "0.12"), "with ',' as the decimal mark"),
        ("t,x\n0,0,1,5\n0,5,2,5\n1,0,3,5\n", "2 names.*4 values"),
        ("t\tx\n0\t1,200\n1\t1,350\n2\t980\n", r"'1,200' on line 2.*decimal="),
        (CLEAN + "\nsecond table\na,b\n1,2\n", "only one table"),
        (HEAD, "no rows of numbers"),
        ("", "empty"),
        ('{"time": [0, 1]}', "JSON"),
        (bytes(range(256)) * 4, "neither text nor"),
        ("x,y\n0.5,1\n1.0,2\n1.5,0\n", "found no time.*time="),
        ("1 5.5\n2 6.5\n3 4.5\n4 1.5\n", "found no time"),
        (
            "Drop test with the time in ms and then the force\n0 5.5\n2 6.5\n4 4.5\n",
            "'ms'.*time_unit=",
        ),
        ("time,x\n1700000000000,1\n1700000000010,2\n", "time_unit="),
        ("# time in ms\ntime,x\n0,1\n2,2\n", "'ms'.*time_unit="),
        ("time step,x\n1,1\n2,2\n3,1\n", "found no time"),
        ("time [yr],x\n0,1\n1,2\n", "'yr'.*time_unit="),
        ("time,x\n0,1\n1,2\n0.5,3\n2,4\n", "must rise.*sample 3"),
        ("time,x,time,y\n0,0,0,1\n1,2,2,2\n", "could each be the time"),
        ("date,x\n01/03/2024,1\n02/03/2024,2\n", "day or the month first.*date_format="),
        ("time,x\n10:00,1\n10:01,2\n", "minutes and seconds"),
    ],
)
def test_what_cannot_be_read_is_named(saved, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read_history(saved(content))
    assert "table.csv: " in str(caught.value)


@pytest.mark.parametrize(
    ("stamps", "step", "options"),
    [
        (["2024-02-28T23:59:59.5", "2024-02-29T00:00:00", "2024-02-29T00:00:00.5"], 0.5, {}),
        (
            ["2024-03-31T01:30:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:30:00Z"],
            1800,
            {},
        ),
        (["31.01.2024 23:00", "01.02.2024 00:00", "01.02.2024 01:00"], 3600, {}),
        (["1/31/2024 11:00:00 PM", "2/1/2024 12:00:00 AM", "2/1/2024 1:00:00 AM"], 3600, {}),
        (["02/03/2024 10:00:00.0", "02/03/2024 10:00:00.1", "02/03/2024 10:00:00.2"], 0.1, {}),
        (["30 Jan 2024", "31 Jan 2024", "1 Feb 2024"], 86400, {}),
        (["23:59:59", "00:00:00", "00:00:01"], 1, {}),
        (["0 days 23:59:59", "1 days 00:00:00", "1 days 00:00:01"], 1, {}),
        (["59:59.8", "59:59.9", "60:00.0"], 0.1, {}),
        (["01/03/2024", "02/03/2024", "03/03/2024"], 86400, {"date_format": "%d/%m/%Y"}),
        (["20240131", "20240201", "20240202"], 86400, {"date_format": "%Y%m%d"}),
        (["45352.25", "45352.5", "45352.75"], 21600, {"time_unit": "d"}),
    ],
)
def test_time_stamps(saved, stamps, step, options):
    rows = "".join(f"{stamp},{i}.5\n" for i, stamp in enumerate(stamps))
    history = read_history(saved("timestamp,x\n" + rows), **options)
    assert 1 / history.sample_rate == pytest.approx(step)
    assert history.values.tolist() == [0.5, 1.5, 2.5]


def test_date_and_time_in_two_columns(saved):
    text = "Datum;Zeit;F\n31.01.2024;23:59:59,5;1,5\n01.02.2024;00:00:00,0;2,5\n"
    assert read_history(saved(text)).sample_rate == 2


def test_a_stamp_with_a_blank_between_blanks(saved):
    text = (
        "timestamp x\n2024-01-31 23:59:59 1.5\n2024-02-01 00:00:00 2.5\n2024-02-01 00:00:01 0.5\n"
    )
    history = read_history(saved(text))
    assert (history.sample_rate, history.values.tolist()) == (1, [1.5, 2.5, 0.5])


def test_a_rate_above_the_table_or_from_the_user(saved):
    assert read_history(saved("Sample rate: 2 kHz\n\na,b\n1,2\n3,4\n2,1\n")).sample_rate == 2000
    assert read_history(saved("# dt = 0,25 s\na\n1\n3\n2\n")).sample_rate == 4
    assert read_history(saved("a,b\n1,2\n3,4\n2,1\n"), sample_rate=8).shape == (2,)
    with pytest.warns(FileWarning, match="overrides the 2 Hz"):
        assert read_history(saved(CLEAN), sample_rate=8).names == ("fx", "my")


def test_repeated_and_hostile_names_stay_distinct_text(saved):
    history = read_history(saved("t,x,x,=1+1,<b>\n0,1,2,3,4\n1,5,6,7,8\n"))
    assert history.names == ("x", "x #2", "=1+1", "<b>")


def test_columns_named_like_runs_are_channels_unless_told(saved):
    path = saved("t,case1,case2\n0,1,2\n1,3,4\n")
    assert read_history(path).names == ("case1", "case2")
    assert read_history(path, runs="case*", run=1).values.tolist() == [2, 4]


def test_gaps_stay_gaps_and_a_faulty_column_can_be_left_out(saved):
    path = saved(CLEAN.replace("1350.25", "").replace("-980.75", "#N/A").replace("12.5", "oops"))
    assert np.isnan(read_history(path, channels="fx (N)").values).tolist() == [0, 1, 1, 0]


def test_another_code_page_is_pointed_out(saved):
    path = saved("t,Усилие\n0,1\n1,2\n".encode("cp1251"))
    with pytest.warns(FileWarning, match="encoding="):
        read_history(path)
    assert read_history(path, encoding="cp1251").names == ("Усилие",)


@pytest.mark.parametrize(
    ("rate", "form"), [(256, "%.3f"), (800, "%.3f"), (3000, "%.6g"), (60, "%.3e")]
)
def test_rounded_stamps_give_the_true_rate(saved, rate, form):
    rows = "".join(f"{form % (i / rate)},{i % 7}\n" for i in range(2000))
    assert read_history(saved("t,x\n" + rows)).sample_rate == rate


@pytest.mark.parametrize("lost", [[500], [3, 700], list(range(400, 450))])
def test_lost_samples_are_never_bridged_silently(saved, lost):
    rows = "".join(f"{i / 100:.2f},{i}\n" for i in range(1000) if i not in lost)
    path = saved("t,x\n" + rows)
    with pytest.raises(InputError, match=r"uneven: from 0.01 s to 0.\d+ s.*resample="):
        read_history(path)
    with collect_warnings() as found:
        history = read_history(path, resample=True)
    np.testing.assert_allclose(history.values, np.arange(1000), atol=1e-9)
    assert [type(warning) for warning in found] == [ResamplingWarning] * (len(lost) > 2)


@pytest.mark.parametrize("fault", ["", "# pause\n", "\n , \n"])
@pytest.mark.parametrize("german", [False, True])
def test_long_tables_read_alike_on_the_fast_and_the_slow_path(saved, fault, german):
    values = np.random.default_rng(0).normal(size=20_000).round(6)
    rows = [f"{i / 50:.2f},{x}\n" for i, x in enumerate(values.tolist())]
    text = "t,x\n" + "".join(rows[:15_000]) + fault + "".join(rows[15_000:])
    text = text.replace(",", ";").replace(".", ",") if german else text
    assert np.array_equal(read_history(saved(text)).values, values)


def test_a_late_fault_has_its_line_number_and_a_late_comma_its_meaning(saved):
    rows = [f"{i};{i % 9}\n" for i in range(50_000)]
    rows[49_000] = "49000;2,5\n"
    assert read_history(saved("t;x\n" + "".join(rows))).values[49_000] == 2.5
    rows[49_500] = "49500;?\n"
    with pytest.raises(InputError, match="line 49502"):
        read_history(saved("t;x\n" + "".join(rows)))


@pytest.mark.parametrize(
    "content",
    [
        "12.5\n13\n9.75\n",
        "12.5, 13, 9.75\n",
        "Festigkeit\n12,5\n13\n9,75\n",
        "12,5\n13\n9,75\n",
        "Glass fibres, 1987\nstrength\nMPa\n12.5\n13\n9.75\n",
        "specimen,strength\nA-1,12.5\nA-2,13\nB-1,9.75\n",
        "Exported by,Ada\nRows,3\n\nspecimen,strength\nA-1,12.5\nA-2,13\nB-1,9.75\n",
        "#,strength\n1,12.5\n2,13\n3,9.75\n",
        "year,level\n1987,12.5\n1988,13\n1990,9.75\n",
        '"x"\n"1" 12.5\n"2" 13\n"3" 9.75\n',
        ",0\n0,12.5\n1,13\n2,9.75\n",
        "12.5 MPa\n13 MPa\n9.75 MPa\n",
        "side,peak\nmax,12.5\nmin,13\nmax,9.75\n",
    ],
)
def test_samples(saved, content):
    assert read_sample(saved(content)).tolist() == [12.5, 13, 9.75]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("12,5\n13,0\n9,75\n", "two columns or one number"),
        ("x\n1,312\n2,456\n", "decimal="),
        ("x\n12.5 MPa\n13 MPa\n1.2 GPa\n", "mixes the units 'MPa', 'GPa'"),
        ("id,x\na,12.5 MPa\nb,13 MPa\nc,1.2 GPa\n", "'1.2 GPa'"),
        ("x\n12.5\n>13\n9.75\n", "'>13'"),
        ("x\n#DIV/0!\n13\n9.75\n", "line 2"),
        ("x\n12.5\ninf\n", "infinite"),
        ("life,failed\n12.5,1\n13,0\n", "'life', 'failed'.*channels="),
    ],
)
def test_doubtful_samples_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_sample(saved(content))


def test_rows_left_out_of_a_sample_are_reported(saved):
    with pytest.warns(FileWarning, match=r"Line 4 \(Mean\)"):
        assert read_sample(saved("id,x\na,1\nb,3\nMean,2\n")).tolist() == [1, 3]
    with pytest.warns(FileWarning, match="1 of 3 rows"):
        both = read_sample(saved("a,b\n1.5,2\n,4\n5,6\n"), channels=["b", "a"])
    assert both.tolist() == [[2, 1.5], [6, 5]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    start, step = datetime.datetime(2024, 1, 1), datetime.timedelta(seconds=0.5)
    rows = [[None, start + i * step, *row] for i, row in enumerate(VALUES)]
    rows[1][2] = "1350,25"
    table = [["Drop test"], [], [None, "time", "fx", "my"], [None, None, "N", "kN·m"], *rows]
    history = read_history(workbook(tmp_path / "a.xlsx", notes=[["see the report"]], data=table))
    assert (history.values.tolist(), history.sample_rate) == (VALUES, 2)
    assert history.units == ("N", "kN·m")
    path = workbook(tmp_path / "b.xlsx", one=[["x"], [1], [2]], two=[["x"], [3], [4]])
    with pytest.raises(InputError, match=r"'one', 'two'.*sheet="):
        read_sample(path)
    assert read_sample(path, sheet="two").tolist() == [3, 4]
    with pytest.raises(InputError, match="formula '=A2' but not its value"):
        read_sample(workbook(tmp_path / "c.xlsx", one=[["x"], [1], ["=A2"], [2]]))


FLOATS = st.floats(-1e12, 1e12, allow_subnormal=False)


@given(FLOATS, st.sampled_from([".17e", ".17E", ",.9f", ".17g"]), st.booleans())
def test_any_written_number_reads_back(value, form, german):
    text = format(value, form)
    written = text.translate(str.maketrans(".,", ",.")) if german else text.replace("E", "D")
    assert number(written, "," if german else ".") == float(text.replace(",", ""))


@given(
    st.lists(st.tuples(FLOATS, FLOATS), min_size=2, max_size=12),
    st.sampled_from([",", ";", "\t", " ", "   ", "|", ", "]),
    st.booleans(),
    st.sampled_from(["", "Test 7\n\n", "# a, b; c\n", "Date: 2024-01-31\nRig: 4\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_dialect_reads_back(tmp_path_factory, rows, delimiter, german, title, end, encoding):
    cells = [["t", "é", "b"], *([f"{x:.17e}" for x in (i / 4, *row)] for i, row in enumerate(rows))]
    text = end.join(delimiter.join(row) for row in cells)
    text = text.replace(".", ",") if german and "," not in delimiter else text
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes((title + text).encode(encoding))
    history = read_history(path)
    assert (history.names, history.sample_rate) == (("é", "b"), 4)
    assert history.values.tolist() == [list(row) for row in rows]


PIECES = st.sampled_from(
    [
        *'\n\n\n,,;\t  .-"#()[]:/%|\r\0é−',
        *("0", "1", "2.5", "1,5", "1e400", "nan", "inf", "time", "f", "Hz", "s", "rad/s", "phase"),
        *(
            "mag",
            "re",
            "im",
            "dB",
            "2024-01-31",
            "10:00:00",
            "total",
            "dt=",
            "sep=",
            "\n1,2\n3,4\n",
        ),
    ]
)


@settings(max_examples=150)
@given(
    st.sampled_from(["", CLEAN, GERMAN, "f,psd\n1,2\n2,3\n5,1\n"]),
    st.lists(st.tuples(st.integers(0, 120), PIECES), max_size=25),
)
def test_no_text_gives_a_traceback(tmp_path_factory, text, insertions):
    for position, piece in insertions:
        text = text[:position] + piece + text[position:]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode())
    for reader in (read_history, read_spectrum, read_transfer, read_sample):
        with suppress(InputError), collect_warnings():
            assert reader(path) is not None
