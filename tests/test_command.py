import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from tests.helpers import recordings
from tests.helpers.arrays import assert_close, r
from tests.helpers.containers import changed, make

WINDOW = ["--tmin", "0.1", "--tmax", "0.25", "--mode", "neg"]


@pytest.fixture
def saved(tmp_path):
    make("Epochs").save(tmp_path / "a-epo.fif", fmt="double")
    return str(tmp_path / "a-epo.fif")


def run(out, *arguments):
    assert main([*map(str, arguments), "--out", str(out)]) == 0
    assert sorted(path.name for path in out.iterdir()) == sorted(
        {"analysis.json", "people.csv", "report.html", "trials.csv"}
        | (set() if "--method" in arguments else {"effects.csv"})
    )
    return pd.read_csv(out / "trials.csv"), (out / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_without_a_file_it_measures_a_simulation_and_says_where(tmp_path):
    command = [sys.executable, "-m", "mne_singletrial", "--out", tmp_path / "a" / "b"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    for name in ("trials.csv", "report.html"):
        assert str(tmp_path / "a" / "b" / name) in done.stdout
    table = pd.read_csv(tmp_path / "a" / "b" / "trials.csv")
    assert r(table["latency"], table["true_latency"]) > 0.7
    assert "N170 allows each trial's latency in 1 of 1" in done.stdout
    effects = pd.read_csv(tmp_path / "a" / "b" / "effects.csv", index_col=[1, 2])
    assert effects.loc[("N170", "latency"), "estimate"] == pytest.approx(
        0.012, abs=0.005
    )
    assert effects.loc[("P3", "amplitude"), "estimate_low"] > 0


def test_table_is_that_of_the_functions(saved, tmp_path):
    table, _ = run(
        tmp_path / "out", saved, *WINDOW, "--method", "wavelet", "--picks", "P8,O1"
    )
    clean = mst.wavelet_denoise(make("Epochs"))
    expected = mst.measure_peaks(clean, 0.1, 0.25, mode="neg", picks=["P8", "O1"])
    assert list(table.columns) == [*expected.columns, "person", "file"]
    for name in ("epoch", "latency", "amplitude", "rt"):
        assert_close(table[name], expected[name], 1e-6)


def test_iterative_ica_comes_with_its_caution(saved, tmp_path, capsys):
    options = ["--method", "iterative-ica", "--picks", "P7", "P8", "--combine", "mean"]
    table, page = run(tmp_path / "out", saved, *WINDOW, *options)
    assert set(table["channel"]) == {"mean"}
    assert "Do not use these latencies" in capsys.readouterr().err
    assert "Do not use these latencies" in page


def test_eeglab_epochs(tmp_path):
    epochs = make("Epochs").pick("eeg")
    epochs.export(tmp_path / "a.set")
    table, _ = run(
        tmp_path / "out",
        tmp_path / "a.set",
        *WINDOW,
        "--method",
        "peaks",
        "--picks",
        "P8",
    )
    expected = mst.measure_peaks(epochs, 0.1, 0.25, mode="neg", picks="P8")
    assert_close(table["latency"], expected["latency"], 1e-4)


def test_channels_saved_with_their_old_projector_are_not_re_referenced(tmp_path):
    epochs = make("Epochs").set_eeg_reference(projection=True).apply_proj().pick([0, 1])
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    table, _ = run(
        tmp_path / "out", tmp_path / "a-epo.fif", *WINDOW, "--method", "peaks"
    )
    expected = mst.measure_peaks(epochs, 0.1, 0.25, mode="neg")
    assert_close(table["amplitude"], expected["amplitude"], 1e-5)


@pytest.mark.slow
def test_real_p3(tmp_path):
    recordings.p3().save(tmp_path / "p3-epo.fif")
    window = ["--tmin", 0.25, "--tmax", 0.6, "--mode", "pos", "--picks", "Pz"]
    table, _ = run(tmp_path / "out", tmp_path / "p3-epo.fif", *window)
    assert len(table) == 80
    assert 0.38 < table["latency"].median() < 0.46


@pytest.mark.slow
def test_many_files_of_which_one_fails(saved, tmp_path, capsys):
    noise = mst.simulation.simulate_epochs(
        gains=np.zeros(20), ch_names=["P8"], random_state=0
    )
    noise.save(tmp_path / "=noise-epo.fif")
    (tmp_path / "cut-epo.fif").write_bytes(b"x")
    files = [saved, str(tmp_path / "cut-epo.fif"), str(tmp_path / "=noise-epo.fif")]
    flags = [*WINDOW, "--no-borrow", "--n-jobs", "2", "--out", str(tmp_path / "o")]
    assert main([*files, *flags]) == 1
    assert "error: cut-epo.fif: " in capsys.readouterr().err
    table = pd.read_csv(tmp_path / "o" / "trials.csv")
    assert table["file"].value_counts().to_dict() == {
        "a-epo.fif": 43,
        "'=noise-epo.fif": 20,
    }
    assert set(table["channel"]) == {"P8"}
    expected = mst.measure_component(make("Epochs"), 0.1, 0.25, "neg", "P8")
    assert_close(table["latency"][:43], expected["latency"], 1e-6)
    assert set(table["status"][43:]) == {"no_component"}
    page = (tmp_path / "o" / "report.html").read_text("utf-8")
    assert "cut: " in page
    people = pd.read_csv(tmp_path / "o" / "people.csv", index_col="person")
    assert people["verdict"].tolist()[1:] == ["not_checked", "none"]
    assert "cannot be read" in people.loc["cut", "exclusion"]


def test_too_few_trials_for_the_check_still_give_peaks(tmp_path):
    make("Epochs")[:4].save(tmp_path / "a-epo.fif")
    table, page = run(
        tmp_path / "o", tmp_path / "a-epo.fif", "--method", "subspace", "--picks", "P8"
    )
    assert len(table) == 4
    assert "were not checked" in page


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    epochs = make("Epochs").rename_channels({"P8": "<b>$x^$"})
    epochs.event_id = {"=1+1": 1, "<script>x()</script>": 2}
    epochs.metadata = epochs.metadata.assign(**{"@note": "-cmd", "shift": -1.5})
    epochs.save(tmp_path / "<i>-epo.fif")
    table, page = run(tmp_path / "out", tmp_path / "<i>-epo.fif", "--picks", "<b>$x^$")
    assert set(table["condition"]) == {"'=1+1", "<script>x()</script>"}
    assert (table["'@note"] == "'-cmd").all()
    assert (table["shift"] == -1.5).all()
    assert set(table["file"]) == {"<i>-epo.fif"}
    for text in ("<script>x()", "<b>$x", "<i>-epo"):
        assert text not in page
        assert text.replace("<", "&lt;").replace(">", "&gt;") in page


@pytest.mark.slow
def test_warnings_reach_the_report(tmp_path, capsys):
    changed(make("Epochs"), lambda data: data[2].fill(np.nan)).save(
        tmp_path / "a-epo.fif"
    )
    table, page = run(tmp_path / "out", tmp_path / "a-epo.fif")
    assert set(table.query("epoch == 2")["status"]) == {"nonfinite"}
    assert "epoch 2 (NaN" in page
    assert "epoch 2 (NaN" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing-epo.fif"], "does not exist"),
        (["nothing"], "is a folder"),
        (["notes.txt"], "not a FIF"),
        (["empty-epo.fif"], "cannot be read"),
        (["cut-epo.fif"], "cannot be read"),
        (["junk.set"], "cannot be read"),
        (["a_raw.fif"], "continuous"),
        (["a-epo.fif", "--tmin", "130", "--tmax", "200"], "in seconds"),
        (["a-epo.fif", "--tmin", "soon"], "--tmin"),
        (["a-epo.fif", "--mode", "up"], "--mode"),
        (["a-epo.fif", "--picks", "Xz"], "Xz"),
        (["--unknown"], "--unknown"),
        (["--combine", "mean"], "for peak picking"),
        (["--n-jobs", "0"], "--n-jobs"),
        (["junk.set", "missing-epo.fif"], "Nobody could be measured"),
        (["--out", "notes.txt/sub"], "is a file"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(
    saved, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("text")
    (tmp_path / "nothing").mkdir()
    (tmp_path / "junk.set").write_text("text" * 100)
    (tmp_path / "empty-epo.fif").touch()
    (tmp_path / "cut-epo.fif").write_bytes((tmp_path / "a-epo.fif").read_bytes()[:9000])
    make("Raw").save(tmp_path / "a_raw.fif")
    before = sorted(tmp_path.iterdir())
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    captured = capsys.readouterr()
    assert stop.value.code != 0
    assert (captured.out, captured.err.count("\n")) == ("", 1)
    assert cause in captured.err
    assert sorted(tmp_path.iterdir()) == before


def test_failure_while_saving_keeps_the_earlier_results(saved, tmp_path, monkeypatch):
    def disk_full(*args, **kwargs):
        raise OSError("No space left on device")

    out = tmp_path / "out"
    out.mkdir()
    before = {out / "trials.csv": b"earlier", out / "report.html": b"results"}
    for path, content in before.items():
        path.write_bytes(content)
    monkeypatch.setattr(mne.Report, "save", disk_full)
    with pytest.raises(SystemExit):
        main([saved, "--picks", "P7", "--method", "peaks", "--out", str(out)])
    assert {path: path.read_bytes() for path in out.iterdir()} == before
