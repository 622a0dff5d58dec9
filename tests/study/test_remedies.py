"""Messages name the key or the flag that the user can set."""

import numpy as np
import pytest

from psdextreme.errors import InputError
from psdextreme.study.remedies import with_flags, with_keys

FLAGS = ["--sample-rate", "--channels", "--start", "--interpolate", "--run-axis", "--date-format"]


@pytest.mark.parametrize(
    ("message", "keys", "flags"),
    [
        ("Give sample_rate=.", "Give 'sample_rate'.", "Give --sample-rate."),
        (
            "run_axis=0 or run_axis=2.",
            "run_axis = 0 or run_axis = 2.",
            "--run-axis 0 or --run-axis 2.",
        ),
        ("Use interpolate=True (--interpolate).", "Use interpolate = true.", "Use --interpolate."),
        ("Try channels='*', too", 'Try channels = "*", too', "Try --channels '*', too"),
        (
            "channels='a start=5 b' fails",
            'channels = "a start=5 b" fails',
            "--channels 'a start=5 b' fails",
        ),
        ("sample_rate must be 4", "sample_rate must be 4", "--sample-rate must be 4"),
        ("Give other=3.", "Give other = 3.", "Give other=3."),
    ],
)
def test_options_are_respelled(message, keys, flags):
    assert (with_keys(message), with_flags(message, FLAGS)) == (keys, flags)
    assert with_keys(keys) == keys


@pytest.mark.parametrize(
    "message", ["start=5.h5: it is empty.", "a/start=5 is", "channel 'x start=5 y' isn't there"]
)
def test_names_and_paths_stay(message):
    assert with_keys(message) == with_flags(message, FLAGS) == message


def test_a_modal_model_asks_for_its_kind(run, tmp_path):
    shapes = {"input_shapes": np.ones((3, 1)), "output_shapes": np.ones((2, 3))}
    np.savez(tmp_path / "m.npz", natural_frequency=[2.0, 5.0, 9.0], damping=0.02, **shapes)
    case = '[system]\nfile = "m.npz"\n[[condition]]\nduration = 9\n'
    with pytest.raises(InputError, match='add kind = "modal"'):
        run(case + "excitation.breakpoints = [[1, 0.1], [11, 0.1]]")


def test_a_reader_asks_for_a_key(run, write_table):
    write_table("a.csv", a=[1.0, 4.0, 2.0])
    with pytest.raises(InputError, match=r"with 'time', or give 'sample_rate'\."):
        run('[[condition]]\nruns.files = "a.csv"')
