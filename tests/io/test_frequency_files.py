"""Spectra, cross-spectra, transfer matrices and modal models, in their usual layouts."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from psdextreme import (
    CrossSpectrum,
    ModalModel,
    Spectrum,
    read_spectrum,
    read_transfer,
    response_psd,
)
from psdextreme.errors import InputError
from psdextreme.io import FileWarning, InterpolationWarning, read_modal_model, transfer_file

GEVS = "20,0.026\n50,0.16\n800,0.16\n2000,0.026\n"
F = np.linspace(1, 40, 40)
G = np.exp(-(((F - 20) / 8) ** 2))
RNG = np.random.default_rng(5)
H = RNG.normal(size=(40, 3, 2)) + 1j * RNG.normal(size=(40, 3, 2))
LABELS = {"outputs": ["a", "b", "c"], "inputs": ["u", "v"]}


@pytest.fixture
def table(tmp_path):
    def save(header, *columns):
        rows = (
            (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
            if columns
            else ()
        )
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.fixture
def hdf5(tmp_path):
    def save(datasets, **attrs):
        with h5py.File(tmp_path / "t.h5", "w") as file:
            file.update(datasets)
            for name, values in attrs.items():
                file[name].attrs.update(values)
        return tmp_path / "t.h5"

    return save


@pytest.mark.parametrize(
    "header", ["", "Hz,g^2/Hz\n", "Frequency (Hz),ASD (G²/Hz)\n", "freq,level\n"]
)
def test_breakpoints_are_log_log_and_the_user_is_told(table, header):
    path = table(header + GEVS)
    with pytest.warns(InterpolationWarning, match=r"14\.14; linear would give 15\.31"):
        assert read_spectrum(path).rms == pytest.approx(14.1356, abs=1e-4)
    assert read_spectrum(path, interpolation="linear").rms == pytest.approx(15.31, abs=0.01)


def test_no_warning_where_the_choice_does_not_matter(table):
    assert read_spectrum(table("f,psd\n20,0.5\n220,0.5\n")).rms == pytest.approx(10)
    assert read_spectrum(table("f,psd", F, G)).interpolation == "linear"


def test_an_interpolation_stated_in_the_file(table, hdf5):
    assert read_spectrum(table("# interpolation: linear\nf,psd\n" + GEVS)).interpolation == "linear"
    path = hdf5({"frequency": [20, 50], "psd": [1.0, 2.0]}, psd={"interpolation": "loglog"})
    assert read_spectrum(path).interpolation == "loglog"


@pytest.mark.parametrize(
    "rows", ["20,,3\n80,0.04,\n350,0.04,-3\n2000,,\n", "20,,\n80,0.04,3\n350,0.04,\n2000,,-3\n"]
)
def test_slopes_fill_in_levels(table, rows):
    spectrum = read_spectrum(table("f (Hz),PSD (g^2/Hz),slope (dB/oct)\n" + rows))
    assert (round(spectrum.rms, 2), spectrum.units) == (6.06, ("g",))


SPECIFICATION = "20,0.026\n20-50,+6 dB/oct\n50-800,0.16\n800-2000,-6 dB/oct\n2000,0.026\n"


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (Hz),ASD (g^2/Hz)\n" + SPECIFICATION,
        SPECIFICATION.replace(",", " Hz  ").replace("0-", "0 – ").replace("16", "16 g²/Hz"),
        "f;ASD (g2/Hz)\n" + SPECIFICATION.replace(",", ";").replace(".", ",") + "Overall;14,1",
    ],
)
def test_a_specification_with_bands_and_slopes(table, text):
    spectrum = read_spectrum(table(text))
    assert (spectrum.rms, spectrum.units) == (pytest.approx(14.1356, abs=1e-4), ("g",))
    with pytest.raises(InputError, match="slope of -3"):
        read_spectrum(table(text.replace("-6", "-3")))


def test_no_column_is_dropped_for_its_name_without_a_word(table):
    path = table("f,Lin accel,Tank area PSD,roll,roll angle,rms", F, G, G, G, G, G)
    with pytest.warns(FileWarning, match="'rms' was not taken"):
        assert read_spectrum(path).names == ("Lin accel", "Tank area PSD", "roll", "roll angle")


def test_names_over_two_rows(table):
    text = "Frequency (Hz),ASD (g2/Hz)\n,Qualification,Acceptance\n20,2,1\n120,2,1\n"
    spectrum = read_spectrum(table(text))
    assert (spectrum.names, spectrum.units) == (("Qualification", "Acceptance"), ("g", "g"))


def test_complex_numbers_in_cells(table, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[F, H[:, 0, 0]])
    assert np.array_equal(read_transfer(tmp_path / "a.txt").matrix, H[:, 0, 0])
    assert read_transfer(table("f,H\n1,1.5\n2,1-2i\n3,2e1+1i")).matrix.tolist() == [
        1.5,
        1 - 2j,
        20 + 1j,
    ]


def test_parts_named_along_an_axis(hdf5):
    columns = np.c_[F, H[:, 0, 0].real, H[:, 0, 0].imag]
    path = hdf5({"table": columns}, table={"columns": ["frequency", "real", "imag"]})
    assert np.array_equal(read_transfer(path).matrix, H[:, 0, 0])
    path = hdf5({"f": F, "H": [H.real, H.imag]}, H={"labels": ["re", "im"]})
    assert np.array_equal(read_transfer(path).matrix, H)


W = 2 * np.pi


@pytest.mark.parametrize(
    ("header", "abscissa", "density", "options"),
    [
        ("omega (rad/s),S (m^2 s/rad)", F * W, G / W, {}),
        ("omega,S", F * W, G / W, {}),
        ("freq_rad_s,S [m2 s]", F * W, G / W, {}),
        ("w [rad/s],S [m^2/Hz]", F * W, G, {}),
        ("Period (s),S (m^2/Hz)", 1 / F, G, {}),
        ("period,S", 1 / F, G / W, {"density_per": "rad/s"}),
        ("f (kHz),PSD (m^2/Hz)", F / 1000, G, {}),
        ("f,PSD", F[::-1], G[::-1], {}),
        ("f,ASD (m/sqrt(Hz))", F, G**0.5, {}),
        ("f,ASD m/sqrt(Hz)", F, G**0.5, {}),
        ("f,PSD", F, G / 2, {"two_sided": True}),
        ("x,y", F * 60, G, {"frequency": "x", "frequency_unit": "rpm"}),
    ],
)
def test_conventions_keep_the_variance(table, header, abscissa, density, options):
    spectrum = read_spectrum(table(header, abscissa, density), interpolation="linear", **options)
    np.testing.assert_allclose([spectrum.frequency, spectrum.density], [F, G], rtol=1e-12)
    assert spectrum.units == (("m",) if "m" in header.partition(",")[2] else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,S\n1,2\n2,3\n", "density_per="),
        ("f,PSD (dB/Hz)\n1,2\n2,3\n", "decibels"),
        ("f,PSD\n1,-2\n2,3\n", "negative"),
        ("f [1/m],PSD\n1,2\n2,3\n", "frequency"),
        ("Wave spectrum against frequency in rad/s\n1 2\n2 3\n", "'rad/s'.*frequency_unit="),
        ("# frequency in rad/s\nf,S\n1,2\n2,3\n", "'rad/s'.*frequency_unit="),
        ("time,x\n0,1\n1,2\n", "no frequency"),
        ("f,mag,phase (deg)\n1,2,3\n2,3,4\n", "no spectral density"),
    ],
)
def test_doubtful_spectra_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(table(text))


def test_an_amplitude_spectrum_is_pointed_out(table):
    with pytest.warns(FileWarning, match="not the unit of a spectral density"):
        read_spectrum(table("f (Hz),peak (g)", F, G))


def test_only_densities_are_taken_from_an_analysers_table(table):
    path = table("f,PSD x (g^2/Hz),PSD y (g^2/Hz),coherence,phase (deg)", F, G, 2 * G, G, F)
    assert read_spectrum(path).names == ("PSD x", "PSD y")


def test_spectra_in_arrays(hdf5, tmp_path):
    path = hdf5({"f": F, "psd": [G, 2 * G], "names": ["a", "b"], "units": ["N^2/Hz", "kN"]})
    spectrum = read_spectrum(path)
    assert (spectrum.names, spectrum.units) == (("a", "b"), ("N", "kN"))
    assert np.array_equal(read_spectrum(path, channels="b").density, 2 * G)
    assert np.array_equal(read_spectrum(hdf5({"psd": G}, psd={"df": 1, "f0": 1})).frequency, F)
    np.save(tmp_path / "a.npy", np.c_[F, G])
    assert np.array_equal(read_spectrum(tmp_path / "a.npy").density, G)


def test_cross_spectra_must_say_what_is_conjugated(hdf5, table):
    matrix = np.einsum("fik,fjk->fij", H, H.conj())
    datasets = {"frequency": F, "csd": matrix.transpose(1, 2, 0), "names": ["a", "b", "c"]}
    with pytest.raises(InputError, match="conjugate"):
        read_spectrum(hdf5(datasets))
    cross = read_spectrum(hdf5(datasets, csd={"conjugate": "second"}), channels=["c", "a"])
    assert (type(cross), cross.conjugate, cross.names) == (CrossSpectrum, "second", ("c", "a"))
    np.testing.assert_allclose(cross.matrix, matrix[:, ::-2, ::-2])
    terms = [matrix[:, 0, 0].real, matrix[:, 0, 1].real, matrix[:, 0, 1].imag, matrix[:, 1, 1].real]
    path = table("f,S11,S12_re,S12_im,S22", F, *terms)
    np.testing.assert_allclose(read_spectrum(path, conjugate="second").matrix, matrix[:, :2, :2])
    with pytest.warns(FileWarning, match=r"'S12' were left out.*conjugate="):
        assert read_spectrum(path).names == ("S11", "S22")


def test_an_input_spectrum_beside_a_matrix_takes_the_inputs_labels(hdf5):
    labels = {"outputs": ["a", "b"], "inputs": ["u", "v"], "units": "N", "input_units": "Pa"}
    spectrum = read_spectrum(hdf5({"f": F, "frf": H[:, :2], "psd": np.c_[G, G], **labels}))
    assert (spectrum.names, spectrum.units) == (("u", "v"), ("Pa", "Pa"))


def compound(values, first, second):
    return np.rec.fromarrays([values.real, values.imag], names=[first, second])


@pytest.mark.parametrize(
    ("datasets", "attrs", "options"),
    [
        ({"frf": H}, {}, {}),
        ({"H": H.transpose(1, 2, 0)}, {}, {}),
        ({"H": H.transpose(2, 1, 0)}, {}, {}),
        ({"H": compound(H, "real", "imag")}, {}, {}),
        ({"H": compound(H, "Re", "Im")}, {}, {}),
        ({"H/real": H.real, "H/imag": H.imag}, {}, {}),
        ({"H_re": H.real, "H_im": H.imag}, {}, {}),
        ({"magnitude": abs(H), "phase": np.angle(H, deg=True)}, {"phase": {"units": "deg"}}, {}),
        ({"H_mag": abs(H), "H_phase": np.angle(H)}, {}, {}),
        ({"gain_dB": 20 * np.log10(abs(H)), "phase_lag_rad": -np.angle(H)}, {}, {}),
        ({"H": np.stack([H.real, H.imag], -1)}, {}, {"parts": "real_imaginary"}),
        ({"H": H, "psd": G, "coherence": G}, {}, {}),
    ],
)
def test_complex_matrices(hdf5, datasets, attrs, options):
    transfer = read_transfer(hdf5({"frequency": F, **datasets, **LABELS}, **attrs), **options)
    np.testing.assert_allclose(transfer.matrix, H, rtol=1e-12)
    assert (transfer.outputs, transfer.inputs) == (("a", "b", "c"), ("u", "v"))


ONE, TWO = H[:, 0, 0], H[:, 1, 0]
CARTESIAN = (ONE.real, ONE.imag, TWO.real, TWO.imag)
POLAR = (abs(ONE), np.angle(ONE, deg=True), abs(TWO), np.angle(TWO, deg=True))


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("f,Re(tip),Im(tip),Re(root),Im(root)", CARTESIAN, {}),
        ("f,tip real,tip imag,root real,root imag", CARTESIAN, {}),
        (",tip,,root,\nf,Re,Im,Re,Im", CARTESIAN, {}),
        ("f,tip,tip phase (deg),root,root phase (deg)", POLAR, {}),
        ("f,tip,phase,root,phase", POLAR, {"phase_unit": "deg"}),
        ("f,tipMag,tipPhaseDeg,rootMag,rootPhaseDeg", POLAR, {}),
        ("f,tip,a,root,b", POLAR, {"parts": "magnitude_phase", "phase_unit": "deg"}),
    ],
)
def test_complex_columns(table, header, columns, options):
    transfer = read_transfer(table(header, F, *columns), **options)
    np.testing.assert_allclose(transfer.matrix, H[:, :2, 0], rtol=1e-12)
    assert transfer.outputs == ("tip", "root")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n2,3,4\n", "parts="),
        ("f,mag,phase\n1,2,1\n2,3,2\n", "phase_unit="),
        ("f,re\n1,2\n2,3\n", "without the other"),
        ("f,mag,phase (deg)\n1,-20,1\n2,3,2\n", "decibels"),
        ("f,PSD (g^2/Hz)\n1,2\n2,3\n", "no transfer function"),
    ],
)
def test_doubtful_transfer_functions_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read_transfer(table(text))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
@pytest.mark.parametrize("options", [{}, {"outputs": ["c", "a"]}, {"inputs": "v", "outputs": "b"}])
def test_a_large_matrix_stays_on_disk(hdf5, monkeypatch, order, options):
    path = hdf5({"frequency": F, "frf": H.transpose(order), **LABELS})
    held = read_transfer(path, **options)
    monkeypatch.setattr(transfer_file, "IN_MEMORY_BYTES", 100)
    lazy = read_transfer(path, **options)
    assert not isinstance(lazy.matrix, np.ndarray)
    assert np.array_equal(lazy.matrix[:], held.matrix)
    assert (lazy.outputs, lazy.inputs) == (held.outputs, held.inputs)


MODES = {
    "natural_frequency": [3.0, 11.0],
    "damping": [0.02, 0.03],
    "input_shapes": [[1.0], [0.5]],
    "output_shapes": [[1.0, 2.0], [3.0, -1.0], [0.5, 0.5]],
}


def test_modal_models(hdf5, tmp_path):
    noise = Spectrum([0, 50], [1, 1])
    expected = response_psd(ModalModel(**MODES), noise).rms
    named = MODES | {"outputs": ["a", "b", "c"], "units": "N"}
    np.savez(tmp_path / "m.npz", **named)
    savemat(tmp_path / "m.mat", {"model": named})
    other = named | {"natural_frequency": [3 * W, 11 * W], "damping": [2, 3]}
    other["output_shapes"] = np.transpose(MODES["output_shapes"])
    path = hdf5(other, natural_frequency={"units": "rad/s"}, damping={"units": "%"})
    for file in (path, tmp_path / "m.npz", tmp_path / "m.mat"):
        response = response_psd(read_modal_model(file), noise)
        np.testing.assert_allclose(response.rms, expected, rtol=1e-9)
        assert (response.names, response.units) == (("a", "b", "c"), ("N",) * 3)


def test_a_modal_model_says_what_it_lacks(hdf5):
    path = hdf5({key: value for key, value in MODES.items() if key != "damping"})
    with pytest.raises(InputError, match="damping="):
        read_modal_model(path)
    assert read_modal_model(path, damping=0.05).damping.tolist() == [0.05, 0.05]
    with pytest.raises(InputError, match="outputs has 2 entries where 3"):
        read_modal_model(hdf5(MODES | {"outputs": ["a", "b"]}))
    with pytest.raises(InputError, match="needs the arrays"):
        read_modal_model(hdf5({"x": G}))


def test_a_base_excited_model(hdf5):
    arrays = {"fn": 10.0, "zeta": 0.05, "participation": 1.0, "output_shapes": 1.0, "rigid": 1.0}
    model = read_modal_model(hdf5(arrays), quantity="acceleration")
    transmissibility = abs(model.transfer([0.001, 10.0]).matrix).ravel()
    np.testing.assert_allclose(transmissibility, [1, np.hypot(1, 10)], rtol=1e-6)
