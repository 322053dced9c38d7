"""A cluster of channels, or any weighted sum, does wherever a channel does."""

import json
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from mne_singletrial._mne.clusters import cluster_name, cluster_of
from mne_singletrial.component._eyes import Sites, ocular_wave
from mne_singletrial.study import _person
from tests.helpers.studies import person

WINDOW = 0.1, 0.25, "neg"
CHANNELS = ["P7", "P8", "O2", "Cz"]
MEAN, WEIGHTS, NAME = ["P7", "P8"], {"P8": 2, "Cz": -0.5}, "2*P8-0.5*Cz"
MANY = [*CHANNELS, "O1", "Oz", "P3", "Pz", "P4", "PO7", "PO8", "PO3", "PO4", "P6"]


@cache
def trials():
    return person(0, 40, channels=CHANNELS)


@cache
def fitted(name=NAME):
    return mst.ComponentModel(*WINDOW, name).fit(trials())


def weighted(inst):
    return np.array(list(WEIGHTS.values())) @ inst.get_data(list(WEIGHTS))


def summed(epochs):
    info = mne.create_info(["sum"], epochs.info["sfreq"], "eeg")
    return mne.EpochsArray(weighted(epochs)[:, None], info, tmin=epochs.tmin)


def has_line(ax, values):
    drawn = [np.asarray(line.get_ydata(), float) for line in ax.lines]
    return any(x.shape == values.shape and np.allclose(x, 1e6 * values) for x in drawn)


@pytest.mark.parametrize("column", ["mean_amplitude", "amplitude_unshrunk"])
def test_voltages_are_the_weighted_sum_of_the_members(column):
    table = fitted().measure(trials())
    assert set(table["channel"]) == {NAME}
    if column == "mean_amplitude":
        members = [fitted(x).measure(trials())[column] for x in WEIGHTS]
        assert_allclose(table[column], np.dot(list(WEIGHTS.values()), members))
    else:  # each member has its own peak time, so only a sum's multiples share one
        double = fitted("4*P8-1*Cz").measure(trials())
        assert_allclose(double[column], 2 * table[column], rtol=1e-5)
        assert_allclose(double["latency"], table["latency"], rtol=1e-5)


def test_members_that_peak_together_add_up_at_each_trials_latency():
    epochs, rng = trials().copy(), np.random.default_rng(0)
    data = epochs.get_data()
    data[:, 0] = 0.5 * data[:, 1] + rng.normal(0, 1e-9, data[:, 0].shape)
    epochs.apply_function(lambda _: data, channel_wise=False)
    mean, *members = (
        mst.measure_component(epochs, *WINDOW, x)["amplitude_unshrunk"]
        for x in (MEAN, *MEAN)
    )
    assert_allclose(mean, np.mean(members, axis=0), atol=2e-8)


@pytest.mark.parametrize(
    ("channel", "name"),
    [
        (MEAN, "P7+P8"),
        (WEIGHTS, NAME),
        ({"C3": -1, "C4": 1e-5}, "-1*C3+1e-05*C4"),
        (["A1+A2"], "A1+A2"),
        (["A1+A2", "Cz"], "0.5*A1+A2+0.5*Cz"),
        (["A1", "A2"], "0.5*A1+0.5*A2"),
    ],
)
def test_a_name_is_read_back_as_the_same_sum(channel, name):
    names = ["A1+A2"]
    assert cluster_name(channel, names) == name
    assert cluster_of(name, names) == cluster_of(channel)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (["P7", "P9"], "They lack P9"),
        ("P7+P9", "They lack P9"),
        (["P7", "Cz"], "mixes the types eeg, seeg"),
        (["P7", "P7"], "each channel once"),
        ("1*P7-1*P7", "each channel once"),
        ({"P7": 0, "P8": 0}, "not all zero"),
        ("0*P7+0*P8", "not all zero"),
        ([], "a list of names"),
    ],
)
def test_a_wrong_cluster_is_refused(channel, message):
    epochs = trials().copy().set_channel_types({"Cz": "seeg"})
    with pytest.raises(ValueError, match=message):
        mst.ComponentModel(*WINDOW, channel).fit(epochs)


def test_later_trials_need_every_member():
    with pytest.raises(ValueError, match=r"lack Cz .* reads a component from it"):
        fitted().measure(trials().copy().drop_channels("Cz"))


@pytest.mark.parametrize("channel", [MEAN, WEIGHTS])
def test_a_model_is_saved_and_read(channel, tmp_path):
    model = mst.ComponentModel(*WINDOW, channel).fit(trials())
    model.save(tmp_path / "model.npz")
    again = mst.read_model(tmp_path / "model.npz")
    assert (again.channel, again.channel_) == (channel, cluster_name(channel))
    assert_frame_equal(again.measure(trials()), model.measure(trials()))


def test_the_accessor_realigning_and_live_trials():
    epochs, table = trials(), fitted().measure(trials())
    assert_frame_equal(epochs.singletrial.measure_component(*WINDOW, WEIGHTS), table)
    by_table, by_array = (mst.realign(epochs, x) for x in (table, table["latency"]))
    assert_allclose(by_table.get_data(), by_array.get_data())
    live = mst.LiveTrials(fitted(), epochs, reject=None)
    row = live.push(epochs.get_data()[3], markers=epochs.time_as_index(0)).iloc[0]
    assert row["channel"] == NAME
    assert row["mean_amplitude"] == pytest.approx(table["mean_amplitude"][3], 1e-3)


@pytest.mark.slow
def test_reliability_is_that_of_the_sum():
    people = [person(k, 20, channels=WEIGHTS) for k in range(4)]
    for k, epochs in enumerate(people):  # they differ only on the lesser member
        offset = 4e-5 * k * np.exp(-(((epochs.times - 0.17) / 0.02) ** 2))
        epochs.apply_function(lambda x, offset=offset: x + 4 * offset, "Cz")
    table = mst.split_half_reliability(people, mst.ComponentModel(*WINDOW, WEIGHTS))
    assert table.loc["amplitude", "r"] > 0.98


def test_a_blink_counts_by_its_share_of_the_sum():
    """It is on P8, the member of largest weight, and cancels in the sum."""
    (component,) = fitted()._read_fitted(trials()).fit.components
    sizes = np.random.default_rng(0).uniform(1e-4, 3e-4, (len(trials()), 1, 1))
    blinks = sizes * np.exp(-(((trials().times - fitted().latency_) / 0.05) ** 2))
    data = np.pad(trials().get_data(), [(0, 0), (0, 1), (0, 0)])
    is_eog = np.arange(5) == 4
    sites = Sites(is_eog, is_eog, ~is_eog, np.zeros(5, bool))
    cancelled, passed = (
        ocular_wave(
            data + blinks * np.c_[[0, 0.5, 0, on_cz, 4]], None, sites, component
        )
        for on_cz in (2, 0)
    )
    assert cancelled.is_ocular
    assert not cancelled.makes_the_peak
    assert passed.makes_the_peak


@pytest.mark.slow
def test_all_methods_are_scored_on_the_sum_and_reported():
    def on_the_sum(epochs):
        return mst.measure_peaks(summed(epochs), *WINDOW[:2], mode="neg")

    methods = {
        "wavelet": "wavelet",
        "unchanged": lambda epochs: epochs,
        "each channel": lambda x: mst.measure_peaks(x, *WINDOW[:2], mode="neg"),
        "sum": on_the_sum,
    }
    epochs = trials()[:24].pick(list(WEIGHTS))
    result = mst.check_recovery(epochs, *WINDOW, WEIGHTS, methods=methods, n_runs=1)
    assert (result.component.channel, result.component.ch_type) == (NAME, "eeg")
    scores = result.table[["latency_error", "amplitude_error", "amplitude_slope"]]
    assert scores.loc["wavelet"].notna().all()
    assert_allclose(scores.loc["unchanged"], scores.loc["peaks"])
    assert_allclose(scores.loc["each channel"], scores.loc["sum"])
    assert scores.loc["peaks", "amplitude_error"] < 0.4 * abs(result.model.amplitude_)
    report = mst.add_to_report(mne.Report(), epochs, result)
    assert f"mean amplitude on {NAME}" in "".join(report.html)
    assert "Fitted average" in "".join(report.html)


def test_plots_show_the_sum():
    epochs, model, viz = trials(), fitted(), mst.viz
    average = weighted(epochs).mean(axis=0)
    assert has_line(viz.plot_template(model).axes[0], weighted(model.template_))
    assert has_line(viz.plot_trials(epochs, picks=NAME).axes[1], average)
    aligned = mst.realign(epochs, model.measure(epochs))
    (ax,) = viz.plot_realigned(epochs, aligned, picks=NAME).axes
    assert has_line(ax, weighted(aligned).mean(axis=0))
    (ax,) = viz.plot_windows(epochs, {"N1": mst.Component(*WINDOW, WEIGHTS)}).axes
    first, last = epochs.time_as_index(ax.lines[-2].get_xdata()[[0, -1]], True)
    assert has_line(ax, average[first : last + 1])
    assert ax.texts[0].get_text().strip() == f"N1 at {NAME}"


def test_several_components_are_plotted_and_checked():
    parts = {"N1": mst.Component(*WINDOW, WEIGHTS)}
    model = mst.MultiComponentModel(parts).fit(trials())
    ax = mst.viz.plot_components(model).axes[0]
    assert has_line(ax, weighted(model.templates_["N1"]))
    ax = mst.viz.plot_component_trials(model, trials()).axes[0]
    order = np.argsort(model.measure(trials())["latency"], kind="stable")
    assert_allclose(ax.images[0].get_array(), 1e6 * weighted(trials())[order])
    checks = mst.check_model(model, trials(), methods=[], n_runs=1)
    assert checks["N1"].component.channel == NAME


def test_a_channel_with_a_plus_in_its_name_is_no_cluster():
    epochs = trials().copy().rename_channels({"P8": "P7+O2"})
    study = mst.measure_study({"a": epochs}, {"N1": mst.Component(*WINDOW, "P7+O2")})
    expected = fitted("P8").measure(trials())["mean_amplitude"]
    assert_allclose(study.trials["mean_amplitude"], expected)
    assert study.people["verdict"].item() != "not_checked"
    ax = mst.viz.plot_trials(epochs, picks="P7+O2").axes[1]
    assert has_line(ax, trials().get_data("P8").mean(axis=0)[0])


@pytest.mark.slow
def test_a_study_interpolates_a_member_and_is_kept(tmp_path, monkeypatch):
    people = {k: person(k, 20, channels=MANY) for k in range(3)}
    people[1].info["bads"] = ["P8"]
    people[2].drop_channels("P8")

    def measure(channel):
        parts = {"N1": mst.Component(0.1, 0.25, channel=channel)}
        with pytest.warns(RuntimeWarning, match="Left out, wholly or in part: 2"):
            return mst.measure_study(people, parts, check=False, cache=tmp_path)

    study = measure({"P7": -1, "P8": -0.5})
    assert study.components["N1"].mode == "pos"  # that of the sum
    assert study.channels.loc["N1"].tolist() == ["-1*P7-0.5*P8", "eeg"]
    assert "P8 is bad or flat, and was interpolated" in study.people["warnings"][1]
    assert "They lack P8" in study.people["exclusion"][2]
    ax = mst.viz.plot_grand_averages(study).axes[0]
    assert ax.get_title() == "N1 at -1*P7-0.5*P8"
    study.save(tmp_path / "study.npz")
    again = mst.read_study(tmp_path / "study.npz")
    assert again.components == study.components
    assert_frame_equal(again.waveforms(), study.waveforms())

    measured, real = [], _person.measure
    monkeypatch.setattr(
        _person, "measure", lambda x, *y: measured.append(x) or real(x, *y)
    )
    assert_frame_equal(measure("-1*P7-0.5*P8").trials, study.trials)
    assert len(measured) == 1  # the one who was left out
    measure({"P7": -1, "P8": -0.6})
    assert len(measured) == 4


def test_a_studys_waveform_is_the_sum():
    parts = {"N1": mst.Component(*WINDOW, WEIGHTS)}
    study = mst.measure_study({"a": trials()}, parts, check=False)
    expected = weighted(trials()).mean(axis=0)
    assert_allclose(study.waveforms(None)["amplitude"], expected, atol=1e-9)


@pytest.mark.parametrize(
    "flags",
    [
        "--component N1:0.1:0.25:neg:P7+P8",
        "--tmin 0.1 --tmax 0.25 --mode neg --channel P7+P8",
    ],
)
def test_the_command(flags, tmp_path):
    trials().save(path := tmp_path / "a-epo.fif")
    out = tmp_path / "out"
    assert main([str(path), *flags.split(), "--no-check", "--out", str(out)]) == 0
    table = pd.read_csv(out / "trials.csv")
    assert set(table["channel"]) == {"P7+P8"}
    expected = fitted("P7+P8").measure(trials())["mean_amplitude"]
    assert_allclose(table["mean_amplitude"], expected, atol=1e-10)
    (component,) = json.loads(next(out.glob("*.json")).read_text())[
        "components"
    ].values()
    assert component["channel"] == "P7+P8"
