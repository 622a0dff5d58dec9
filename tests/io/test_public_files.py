"""Every public test file gives the values that its manifest expects, or says what it needs."""

import json

import numpy as np
import pytest

from psdextreme import read_history, read_sample, read_spectrum, read_transfer, response_psd
from psdextreme.errors import InputError, collect_warnings
from psdextreme.io import ResamplingWarning

SIMA = "/Simple_Flexible_Riser/Initial/Dynamic/RiserLine/"
MOMENT = "segment_1/element_1/Mom_ about local y-axis, end 1"
#: For each file: the manifest's key and our name of each channel, and the options that it needs.
HISTORIES = {
    "hdf5/sima_riser.h5": (
        {SIMA + name: name for name in ("segment_1/element_1/Axial force", MOMENT)},
        {},
    ),
    "hdf5/hawc2_gtsdf.hdf5": (
        {"column 4: Ae pos x , glco, R= 20.5": 4, "column 14: Ae pos y , glco, R= 16.5": 14},
        {},
    ),
    "hdf5/wdrt_sea_states.h5": ({"x/ss_000": "ss_000", "x/ss_003": "ss_003"}, {}),
    "hdf5/acoular_time_data.h5": ({"time_data[:,0]": 0}, {}),
    "hdf5/wave_tank_v73.mat": ({"InputData": "Force", "OutputData": "Velocity"}, {}),
    "hdf5/pandas_store.h5": ({"meter1 values_block_0[:,0]": "meter1/power active"}, {}),
    "uff/accel_4ch_58b.uff": (
        {f"set {i}: MPS set1 Dof{i + 1}": f"MPS set1 Dof{i + 1}" for i in (0, 3)},
        {},
    ),
    "nastran/msc_transient.h5": ({"node 13 X": "node 13 X"}, {"dataset": "NODAL/DISPLACEMENT"}),
    "openfast/spar_8ms.outb": ({"RootMyc1": "RootMyc1", "TwrBsMyt": "TwrBsMyt"}, {}),
    "openfast/spar_12ms.outb": ({"RootMyc1": "RootMyc1", "TwrBsMyt": "TwrBsMyt"}, {}),
    "openfast/spar_dlc11_10s.outb": ({"RootMyb1": "RootMyb1", "TwrBsMyt": "TwrBsMyt"}, {}),
    "openfast/dlc23_latin1.out": ({"WindVxi": "WindVxi", "TwrBsMyt": "TwrBsMyt"}, {}),
    "records/sea.dat": ({"elevation": 0}, {}),
    "records/wagon.tdms": ({"Load Cell 4040. 1": "Load Cell 4040. 1"}, {"sample_rate": 100.0}),
    "records/analyser_frf.mat": ({"Time_chan_1": "Time_chan_1", "Time_chan_2": "Time_chan_2"}, {}),
}
TRANSFERS = {
    "uff/frf_mobility.unv": ("set 0: Frequency Response Function", {}),
    "uff/uneven_double_58b.unv": ("set 0", {}),
    "records/analyser_frf.mat": ("Hf_chan_2", {}),
    "psd/rm3_heave_rao.dat": ("rao", {}),
    "nastran/msc_freq.h5": (
        "node 13 X",
        {"dataset": "/NASTRAN/RESULT/NODAL/DISPLACEMENT_CPLX", "outputs": "node 13 X"},
    ),
}
SAMPLES = {
    "samples/port_pirie.csv": "sea_level_m",
    "samples/glass_fibres.csv": "strength",
    "samples/carbon_fibres_20mm.csv": "strength_GPa",
    "samples/ball_bearings.csv": "million_revolutions",
    "samples/kevlar_vessels_70pct.csv": "hours",
    "samples/stat17_basis.csv": "strength",
    "samples/nist_glass.dat": "Y",
}
SINGLE = (
    "records/turbine_maxima.csv",
    "psd/ndbc_wave_spectra.txt",
    "nastran/nastran95_beam.h5",
    "nastran/nastran95_beam_random.out",
)


@pytest.fixture(scope="module")
def manifest(data):
    files = json.loads((data / "manifest.json").read_text(encoding="utf-8"))["files"]
    return {entry["path"]: entry for entry in files}


def check_values(values, expected):
    values = values.astype(float)
    assert len(values) == expected["n"]
    found = [values.mean(), values.std(), values.max(), values.min()]
    wanted = [expected[key] for key in ("mean", "std", "max", "min")]
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-12 * np.abs(values).max())


def check_curve(frequency, magnitude, expected):
    assert len(frequency) == expected["n"]
    ends = sorted([expected["f_first"], expected["f_last"]])
    found = [*frequency[[0, -1]], frequency[magnitude.argmax()], magnitude.max()]
    np.testing.assert_allclose(found, [*ends, expected["f_peak"], expected["peak"]], rtol=1e-9)


def test_every_file_has_a_test(manifest):
    assert set(manifest) == {*HISTORIES, *TRANSFERS, *SAMPLES, *SINGLE}


@pytest.mark.parametrize("path", HISTORIES)
def test_histories(data, manifest, path):
    channels, options = HISTORIES[path]
    history = read_history(data / path, **options)
    for key, channel in channels.items():
        expected, found = manifest[path]["expected"][key], history[channel]
        check_values(found.values, expected)
        # The manifest's step is the median, which for single-precision stamps is a rounded one.
        tolerance = 3e-5 if "analyser" in path else 1e-9
        assert 1 / found.sample_rate == pytest.approx(expected["dt"], rel=tolerance)
        assert found.start == pytest.approx(expected.get("t_first", found.start))
        if "t_last" in expected and not options:
            assert found.time[-1] == pytest.approx(expected["t_last"], rel=1e-9)
        if "unit" in expected:
            assert found.units == (expected["unit"],)
    listed = manifest[path].get("channels", [])
    if listed and isinstance(listed[0], list):
        wanted = [(name, unit.strip("()")) for name, unit in listed if name != "Time"]
        names = [name.partition(" #")[0] for name in history.names]
        assert list(zip(names, history.units, strict=True)) == wanted


@pytest.mark.parametrize("path", TRANSFERS)
def test_transfer_functions(data, manifest, path):
    key, options = TRANSFERS[path]
    transfer = read_transfer(data / path, **options)
    check_curve(
        transfer.frequency, np.abs(transfer.matrix).ravel(), manifest[path]["expected"][key]
    )


@pytest.mark.parametrize("path", SAMPLES)
def test_samples(data, manifest, path):
    check_values(read_sample(data / path), manifest[path]["expected"][SAMPLES[path]])


def test_a_table_of_maxima_lists_its_columns(data, manifest):
    path = "records/turbine_maxima.csv"
    with pytest.raises(InputError, match=r"18 columns.*'BL1_FlapMom'.*channels="):
        read_sample(data / path)
    with pytest.raises(InputError, match=r"no time.*sample_rate="):
        read_history(data / path)
    for name, expected in manifest[path]["expected"].items():
        check_values(read_sample(data / path, channels=name), expected)


def test_buoy_spectra(data, manifest):
    spectra = read_spectrum(data / "psd/ndbc_wave_spectra.txt")
    expected = manifest["psd/ndbc_wave_spectra.txt"]["expected"]
    assert spectra.shape == (expected["shape"][0],)
    first = spectra["2018-01-01 00:40"]
    check_curve(first.frequency, first.density, expected["row 0"])
    assert (4 * first.rms, first.units) == (pytest.approx(expected["row 0"]["Hm0"]), ("m",))


def test_the_analyser_gives_its_spectra_and_its_response(data, manifest):
    path = "records/analyser_frf.mat"
    spectra, expected = read_spectrum(data / path), manifest[path]["expected"]
    assert spectra.names == ("PSD_chan_1", "PSD_chan_2")
    assert spectra.rms[1] == pytest.approx(expected["rms_from_stored_output_psd"], rel=1e-6)
    squared = np.abs(read_transfer(data / path).matrix) ** 2 * spectra.density[:, 0]
    rms = np.sqrt(np.trapezoid(squared, spectra.frequency))
    assert rms == pytest.approx(expected["rms_from_frf_and_input_psd"], rel=1e-6)


def test_the_beam_gives_the_solvers_response(data, manifest):
    path = "nastran/nastran95_beam.h5"
    with collect_warnings():
        response = response_psd(read_transfer(data / path), read_spectrum(data / path))
    for name, expected in manifest[path]["expected"].items():
        assert response[name].rms == pytest.approx(expected["solver_rms"], rel=1e-6)
        assert response[name].zero_crossing_rate == pytest.approx(expected["solver_n0"], rel=1e-6)


@pytest.mark.parametrize("reader", [read_history, read_spectrum, read_transfer, read_sample])
def test_the_printout_is_refused_by_name(data, reader):
    with pytest.raises(InputError, match="NASTRAN printout"):
        reader(data / "nastran/nastran95_beam_random.out")


def test_uneven_stamps_are_described_or_resampled(data):
    path = data / "records/wagon.tdms"
    with pytest.raises(InputError, match=r"from 0.008009 s to 0.01199 s.*resample="):
        read_history(path)
    with pytest.warns(ResamplingWarning, match="cut the peak"):
        load = read_history(path, channels="Load Cell*", resample=True)
    assert (load.sample_rate, len(load.values)) == (100, 21559)
    assert load.values.mean() == pytest.approx(380.1078, abs=0.01)


def test_nastran_lists_its_tables_and_reads_elements(data):
    import h5py

    path = data / "nastran/msc_transient.h5"
    with pytest.raises(InputError, match=r"several tables.*NODAL/DISPLACEMENT.*dataset="):
        read_history(path)
    history = read_history(path, dataset="ELEMENTAL/STRESS/QUAD4_COMP")
    with h5py.File(path) as file:
        rows = file["NASTRAN/RESULT/ELEMENTAL/STRESS/QUAD4_COMP"][:]
    rows = rows[(rows["EID"] == rows["EID"][-1]) & (rows["PLY"] == 2)]
    assert np.array_equal(history[f"element {rows['EID'][0]} ply 2 X1"].values, rows["X1"])


def test_nastran_joins_the_parts_at_each_station_of_a_beam(data):
    import h5py

    path, table = data / "nastran/msc_freq.h5", "ELEMENTAL/ELEMENT_FORCE/BEAM_CPLX"
    with h5py.File(path) as file:
        rows = file["NASTRAN/RESULT/" + table][:]
    transfer = read_transfer(path, dataset=table, outputs=f"element {rows['EID'][0]} BM1[10]")
    assert np.array_equal(transfer.matrix.ravel(), rows["BM1R"][:, 10] + 1j * rows["BM1I"][:, 10])


def test_units_of_a_mobility(data):
    transfer = read_transfer(data / "uff/frf_mobility.unv")
    assert (transfer.units, transfer.input_units) == (("m/s",), ("N",))
