import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psdextreme.io.safe_text import csv_text, from_hdf5_name, hdf5_name, hdf5_text, terminal_text

ANY_TEXT = st.text(st.characters(exclude_categories=()) | st.sampled_from("/.%\0=\x1b\ud800"))


@pytest.mark.parametrize("text", ["=A1", "+1", "-Z", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1"])
def test_formulas_are_marked_as_text(text):
    assert csv_text(text) == "'" + text


@pytest.mark.parametrize("text", ["", "fx", "a=b", "M_y (kN·m)", "<b>x</b>"])
def test_plain_text_is_unchanged(text):
    assert csv_text(text) == terminal_text(text) == hdf5_text(text) == text


def test_terminal_text_shows_controls():
    assert terminal_text("a\x1b]0;x\x07\r\n\u202eb") == r"a\x1b]0;x\x07\r\n\u202eb"
    assert terminal_text("a\nb\x9b", keep_newlines=True) == "a\nb\\x9b"


@given(ANY_TEXT)
def test_any_text_is_one_hdf5_name(text):
    with h5py.File("memory", "w", driver="core", backing_store=False) as file:
        file[hdf5_name(text)] = hdf5_text(text)
        assert [from_hdf5_name(name) for name in file] == [text]
        assert file[hdf5_name(text)].asstr()[()] == hdf5_text(text)
