import inspect
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from psdextreme import extremes, io
from psdextreme.errors import InputError
from psdextreme.io.options import FileOptions, HistoryOptions
from psdextreme.study import schema_files
from psdextreme.study.case_file import parse_case, read_case
from psdextreme.study.schema import Case, Design
from psdextreme.study.section import _sections_in

PSD = "psd.breakpoints = [[1, 0.1], [11, 0.1]]\n"
SMALL = f"[[condition]]\nduration = 60\n{PSD}"
TITLED = f'title = "Böe, 5 µm"\n{SMALL}'
MANUAL = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL + "misions = 3", "unknown key 'misions' in [condition]. Did you mean 'missions'?"),
        (SMALL * 2 + "psd.scal = 2", "'scal' in [condition[2].psd]. Did you mean 'scale'?"),
        (SMALL + "[desing]", "unknown key 'desing' at the top. Did you mean 'design'?"),
        (SMALL + "confidence = 0.9", "'confidence' belongs in [design]."),
        (SMALL + 'title = "x"', "'title' belongs at the top"),
        (SMALL + "[design]\nprobability = 99", "design.probability must lie between 0 and 1"),
        (SMALL + '[design]\nmodel = "slepain"', "Did you mean 'slepian'?"),
        (SMALL + '[design]\nside = ["max", "max"]', "the side 'max' occurs 2 times"),
        (SMALL.replace("60", '"60"'), "condition.duration must be a number, without quotes"),
        (SMALL.replace("60", "-1"), "condition.duration must be greater than 0, but is -1"),
        (SMALL.replace("60", "inf"), "condition.duration must be finite"),
        (SMALL.replace("60", "true"), "condition.duration must be a number"),
        (SMALL + "mean = nan", "condition.mean must be a finite number"),
        (SMALL + "mean = { a.b = 1 }", "Put a name with a dot in quotes"),
        (SMALL + "missions = 1.5", "must be a whole number"),
        ("", "condition is missing"),
        ("[[condition]]\nduration = 1", "there is no load"),
        (f"[[condition]]\n{PSD}", "'duration', the length of the mission in seconds, is needed"),
        (SMALL + 'psd.file = "a.csv"', "'file' and 'breakpoints' exclude each other"),
        (SMALL + 'psd.sheet = "a"', "'sheet' has an effect only with 'file'"),
        (SMALL + 'rule = "boost"', "'rule' has an effect only with a random and a transient"),
        (SMALL + 'rule = "boost"\nmaxima.file = "a"', "needs 'peak_duration'"),
        (SMALL + 'rule = "superpose"\nmaxima.file = "a"', "needs whole histories"),
        (SMALL + 'runs = { files = "a", family = "gumbel" }', "'family' has an effect only with"),
        (SMALL + 'kurtosis = 4\nrule = "superpose"\nruns.files = "a"', 'use rule = "convolution"'),
        (SMALL + "segment = [{ duration = 1 }]", "'duration' has an effect only without segments"),
        (SMALL.replace("psd", "excitation"), "there is no [system]"),
        (SMALL + '[system]\nfile = "h.h5"', "no condition drives the [system]"),
        ((SMALL + 'name = "a"\n') * 2, "the condition name 'a' occurs 2 times"),
        ("format_version = 2\nnovel = 1", "format_version is 2, but this release reads only 1"),
        (SMALL.replace("60", "60,5"), "decimal point"),
        (SMALL.replace("60", "60 s"), "without a unit"),
        (SMALL.replace("60", ".5"), "a digit on each side"),
        (SMALL + "name = “lift-off”", "plain quotes"),
        (SMALL + "name = liftoff", "Put text in quotes"),
        (SMALL + "mean = −3", "plain minus"),
        (SMALL + r'runs.files = "C:\Users\me"', "Write paths with /"),
        (SMALL.replace("[[condition]]", "[condition]") * 2, "double brackets"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_case(text)


def test_several_faults_are_listed_together():
    with pytest.raises(InputError, match=r"(?s)2 faults.*probability.*duration"):
        parse_case(SMALL.replace("60", "0") + "[design]\nprobability = 2")


@pytest.mark.parametrize(
    "content",
    [
        TITLED.encode("utf-8-sig"),
        TITLED.encode("utf-16"),
        TITLED.encode("utf-16-le"),
        TITLED.encode("cp1252"),
        TITLED.replace("\n", "\r\n").encode(),
        TITLED.replace("\n", "\r").encode(),
        TITLED.replace(" = ", "\u00a0=\u00a0").encode() + b"\x1a",
        TITLED.replace("[[condition]]", "[condition]").encode(),
    ],
)
def test_a_case_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content)
    assert read_case(tmp_path / "case.toml")[0] == parse_case(TITLED)


def test_what_is_no_case_file_is_refused(tmp_path):
    (tmp_path / "data.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    (tmp_path / "russian.toml").write_bytes(f'title = "Нагрузки"\n{SMALL}'.encode("cp1251"))
    messages = {"data.h5": "data, not a case", "russian.toml": "as UTF-8", "no": "no such file"}
    for name, message in [*messages.items(), ("", "folder")]:
        with pytest.raises(InputError, match=message):
            read_case(tmp_path / name)


def all_keys(section=Case):
    for name, field in section.model_fields.items():
        yield section, name
        for inner in _sections_in(field.annotation):
            yield from all_keys(inner)


KEYS = sorted({name for _, name in all_keys()})
VALUES = ["1", "-1", "0.5", "nan", '"a"', '""', "true", "[]", "[1, 2]", "[[1]]", "{}", "1979-05-27"]


@given(
    st.sampled_from(["", "[design]", "[strength]", "[[quadratic]]", "[condition.runs]"]),
    st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)), max_size=3),
    st.text(max_size=3),
)
def test_any_text_gives_a_case_or_a_message(table, entries, noise):
    lines = [SMALL, table, *(f"{key} = {value}" for key, value in entries), noise]
    try:
        outcome = parse_case("\n".join(lines))
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Case) or len(outcome) > 10


def test_the_manual_names_every_key():
    own = {name for section, name in all_keys() if name not in getattr(section, "OPTIONS", ())}
    assert sorted(own - set(re.findall(r"\w+", MANUAL))) == []


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_cases_of_the_manual_run(run, text):
    assert (run(text).values["design"] > 0).all()


@pytest.mark.parametrize(
    ("section", "readers", "shared"),
    [
        (schema_files.Psd, ["read_spectrum"], FileOptions),
        (schema_files.System, ["read_transfer", "read_modal_model"], FileOptions),
        (schema_files.Maxima, ["read_sample"], FileOptions),
        (schema_files.Runs, ["read_runs"], HistoryOptions),
    ],
)
def test_every_reading_option_is_a_key(section, readers, shared):
    options = set(shared.__annotations__)
    for reader in readers:
        parameters = inspect.signature(getattr(io, reader)).parameters.values()
        options |= {entry.name for entry in parameters if entry.kind is entry.KEYWORD_ONLY}
    assert options == set(section.OPTIONS) <= set(section.model_fields)


def test_every_model_of_the_library_can_be_chosen():
    assert set(Design.model_fields["model"].annotation.__args__) == set(extremes.MODELS)
