"""The helpers that every folder relies on."""

import threading

import pytest

from psdextreme._threads import threaded
from psdextreme.errors import InputError, ValidityWarning, collect_warnings, warn
from psdextreme.io.atomic import replacing


def test_threaded_work_keeps_its_order_and_raises_its_errors():
    assert list(threaded(lambda k: k * k, range(50))) == [k * k for k in range(50)]
    with pytest.raises(ZeroDivisionError):
        list(threaded(lambda k: 1 / (k - 20), range(50)))


def test_warnings_are_collected_from_own_workers_only():
    def complain(_=None):
        warn(ValidityWarning("doubt"))

    with collect_warnings() as found:
        list(threaded(complain, range(4)))
        other = threading.Thread(target=complain)
        with pytest.warns(ValidityWarning):  # noqa: PT031
            other.start()
            other.join()
    assert len(found) == 4


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(target) as scratch:  # noqa: PT012
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("result.txt", "earlier")
    ]


def test_no_output_replaces_an_input_under_another_name(tmp_path):
    source, link = tmp_path / "input.csv", tmp_path / "link.csv"
    source.write_text("data")
    link.symlink_to(source)
    with pytest.raises(InputError, match="is the input"), replacing(link, inputs=[source]):
        pass
