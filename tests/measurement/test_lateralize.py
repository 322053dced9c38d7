"""Contralateral less ipsilateral: the arithmetic, the pairs, and what follows it."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from tests.helpers import recordings, streams

N2PC = mst.Component(0.18, 0.32, "neg", "P7/P8")


def trials(names=("P7", "P8", "Pz", "C3", "C4"), n=40, seed=0, size=0.0, n_left=None):
    rng, times = np.random.default_rng(seed), np.arange(-20, 50) / 100
    is_left = rng.permutation(n) < (n_left or n // 2)
    data = 2e-6 * rng.normal(size=(n, len(names), 70))
    data[range(n), is_left * 1] -= size * np.exp(-(((times - 0.25) / 0.03) ** 2) / 2)
    events = np.column_stack([100 * np.arange(n), np.zeros(n, int), 2 - is_left])
    table = pd.DataFrame({"side": np.where(is_left, "left", "right")})
    info = mne.create_info(list(names), 100, "eeg")
    return mne.EpochsArray(
        data, info, events, -0.2, {"t/left": 1, "t/right": 2}, metadata=table
    )


@given(st.integers(0, 100))
def test_it_is_contralateral_less_ipsilateral_whatever_the_reference(seed):
    epochs = trials(seed=seed)
    before, found = epochs.get_data(), mst.lateralize(epochs, "left", "right")
    np.testing.assert_array_equal(epochs.get_data(), before)
    assert found.ch_names == ["P7/P8", "C3/C4"]
    for side, contra, ipsi in (("left", "P8", "P7"), ("right", "P7", "P8")):
        expected = epochs[side].get_data(contra) - epochs[side].get_data(ipsi)
        np.testing.assert_array_equal(found[side].get_data("P7/P8"), expected)
    epochs.set_eeg_reference(projection=True).apply_proj()
    swapped = mst.lateralize(epochs, "side == 'right'", "side == 'left'")
    np.testing.assert_allclose(swapped.get_data(), -found.get_data(), atol=1e-18)


def test_it_keeps_the_trials_records_and_survives_a_file(tmp_path):
    epochs = (
        trials()
        .set_montage("easycap-M1")
        .set_eeg_reference(projection=True)
        .apply_proj()
    )
    epochs.info["bads"] = ["C4"]
    left = np.flatnonzero(epochs.events[:, 2] == 1)[1:]
    position = epochs.info["chs"][0]["loc"][:3].copy()
    assert epochs.singletrial.lateralize(left, "right") is epochs
    assert (len(epochs), epochs.info["bads"]) == (39, ["C3/C4"])
    assert epochs.metadata.index.tolist() == epochs.selection.tolist()
    np.testing.assert_array_equal(epochs.info["chs"][0]["loc"][:3], position)
    epochs.save(tmp_path / "sides-epo.fif", fmt="double")
    again = mne.read_epochs(tmp_path / "sides-epo.fif")
    np.testing.assert_array_equal(again.get_data(), epochs.get_data())


def test_pairs_by_name():
    names = [
        "FP1",
        "Fp2",
        "T5",
        "P8",
        "FCC3h",
        "FCC4h",
        "PO9",
        "PO10",
        "F3",
        "Cz",
        "X1",
    ]
    with pytest.warns(
        RuntimeWarning, match="no partner in the other hemisphere: F3, X1"
    ):
        found = mst.lateralize(trials(names), "left", "right")
    assert found.ch_names == ["FP1/Fp2", "T5/P8", "FCC3h/FCC4h", "PO9/PO10"]


@pytest.mark.parametrize(
    ("cap", "pair", "n_pairs"),
    [("biosemi128", "D19/B22", 55), ("GSN-HydroCel-128", "E36/E104", 58)],
)
def test_pairs_by_position(cap, pair, n_pairs):
    montage = mne.channels.make_standard_montage(cap)
    found = mst.lateralize(
        trials(montage.ch_names).set_montage(montage), "left", "right"
    )
    assert pair in found.ch_names  # C3 and C4
    assert len(found.ch_names) >= n_pairs


def test_pairs_that_are_given():
    epochs = trials(["a", "b", "c"])
    assert mst.lateralize(epochs, "left", "right", pairs={"c": "a"}).ch_names == ["c/a"]
    with pytest.raises(ValueError, match="Set a montage, or give pairs"):
        mst.lateralize(epochs, "left", "right")


def test_an_asymmetry_does_not_pose_as_a_lateralised_wave():
    epochs = trials(n=100, n_left=75).apply_function(lambda x: x + 5e-6, "P8")
    with pytest.warns(
        RuntimeWarning, match="75 left and 25 right.*P7/P8.*balance=True"
    ):
        plain = mst.lateralize(epochs, "left", "right")
    found = mst.lateralize(epochs, "left", "right", balance=True).average().data
    expected = np.mean([plain[x].average().data for x in ("left", "right")], axis=0)
    np.testing.assert_allclose(found, expected, atol=1e-18)
    assert abs(found[0].mean()) < 2e-7 < 2e-6 < plain.average().data[0].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"right": "t"}, "20 trials are in both"),
        ({"left": "up"}, "left.*selects no trials"),
        ({"pairs": ["P7", "P8"]}, "a left and a right channel each"),
        ({"pairs": [("P8", "P7")]}, "left channel comes first"),
        ({"pairs": [("P7", "O2")]}, "pairs names O2"),
        ({"pairs": [("P7", "P7")]}, "twice"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        mst.lateralize(trials(), **{"left": "left", "right": "right"} | options)


def test_other_methods_and_plots_take_it():
    names = "P7 P8 O1 O2 P3 P4 C3 C4 F3 F4".split()  # noqa: SIM905
    epochs = trials(names, 60, size=8e-6).set_montage("easycap-M1")
    sides = mst.lateralize(epochs, "left", "right")
    model = mst.ComponentModel(0.18, 0.32, "neg").fit(sides)
    assert model.channel_ == "P7/P8"
    assert model.measure(sides)["amplitude"].mean() == pytest.approx(-8e-6, rel=0.15)
    for method in (mst.wavelet_denoise, mst.subspace_filter):
        assert method(sides).average().get_peak()[0] == "P7/P8"
    assert mst.viz.plot_template(model, show=False).axes
    assert len(mst.measure_peaks(sides, 0.18, 0.32, picks="P7/P8")) == 60


@pytest.mark.slow
def test_the_command_and_the_methods(tmp_path):
    for k in range(4):
        names = ("T5", "T6", "C3", "C4") if k == 3 else ("P7", "P8", "C3", "C4")
        trials(names, seed=k, size=5e-6).save(tmp_path / f"sub-0{k}_epo.fif")
    flags = (
        "--lateralize side=left right --component N2pc:0.18:0.32:neg:P7/P8 --no-check"
    )
    assert main([str(tmp_path), *flags.split(), "--out", str(tmp_path / "out")]) == 0
    people = pd.read_csv(tmp_path / "out" / "people.csv")
    np.testing.assert_allclose(people["amplitude"], [-5e-6] * 4, rtol=0.25)
    assert (
        "contralateral less ipsilateral."
        in (tmp_path / "out" / "report.html").read_text()
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_n2pc_under_a_face_and_shuffled_sides():
    people = {k: streams.n2pc(k) for k in recordings.face_people()}

    def measured():
        sides = {k: mst.lateralize(x, "left", "right") for k, x in people.items()}
        return mst.measure_study(sides, {"N2pc": N2PC}, check=False)

    found = measured().summarize(None, across_people=True).iloc[0]
    assert found["amplitude"] == pytest.approx(-3e-6, rel=0.25)
    assert found["latency"] == pytest.approx(0.25, abs=0.015)
    for k, epochs in people.items():
        np.random.default_rng(k).shuffle(epochs.events[:, 2])
    assert set(measured().people["status"]) == {"no_component"}


@pytest.mark.filterwarnings("ignore:There is no evidence")
def test_a_real_n2pc_is_that_of_the_difference_wave():
    epochs = recordings.n2pc()
    sides = mst.lateralize(epochs, "side == 'left'", "side == 'right'", balance=True)
    left, right = (
        epochs[f"side == '{x}'"].average(["PO7", "PO8"]) for x in ("left", "right")
    )
    plain = (
        np.diff(left.crop(0.2, 0.275).data - right.crop(0.2, 0.275).data, axis=0) / 2
    )
    model = mst.ComponentModel(0.2, 0.275, "neg", "PO7/PO8").fit(sides)
    found = model.summarize(sides, None, measures=["amplitude", "mean_amplitude"])
    assert found["mean_amplitude"][0] == pytest.approx(plain.mean(), rel=0.02)
    assert found["amplitude"][0] == pytest.approx(plain.min(), rel=0.15)
