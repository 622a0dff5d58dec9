import pytest
from hypothesis import given
from hypothesis import strategies as st

from psdextreme.errors import InputError
from psdextreme.study.value_table import _parse


@pytest.mark.parametrize(
    "text",
    [
        "a,1.5\n101,-2",
        "Static loads\n\nchannel;load\r\na;1,5\r\n101;-2\r\n;\r\n",
        "# From the solver\na   1.5D0\n101  -2",
        '"a"\t1.5\n"101"\t−2',
        "a,101,c\nkN,kN,kN\n1.5,-2,0",
    ],
)
def test_layouts(text):
    assert {"c": 0, **_parse(text)} == {"a": 1.5, "101": -2, "c": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1O0\nb,2", "'1O0' on line 1 is not a number"),
        ("a,n/a\nb,2", "'n/a' on line 1 is not a number"),
        ("a,1\nb,2\na,3", "'a' has a second value on line 3"),
        ("a,1,5\nb,2,5\nc,3,5", "line 1 does not have two cells"),
        ("", "no table"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        _parse(text)


@given(st.text('ab1.,;\t \n"#-e', max_size=30))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        table = _parse(text)
    except InputError:
        return
    assert all(isinstance(value, float) for value in table.values())
