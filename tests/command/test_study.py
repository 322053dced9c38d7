"""From files to a table of statistics, through the command."""

import json

import mne
import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from tests.helpers import recordings
from tests.helpers.studies import (
    DELAY,
    LATE,
    N1,
    NAMES,
    PARTICIPANTS,
    SLOPE,
    people,
    person,
    study,
)

QUICK = ["--component", "N1:0.1:0.25:neg", "--no-check"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    for name, epochs in people().items():
        renamed = epochs.copy()
        renamed.event_id = {"-45deg": 1, "b": 2}
        renamed.save(path / f"sub-{name}_epo.fif", fmt="double")
    table = PARTICIPANTS.assign(dose=[0, 1] * 4)
    table.to_csv(path / "participants.tsv", sep="\t", index=False)
    return path


def run(out, *arguments, status=0):
    assert main([*map(str, arguments), "--out", str(out)]) == status
    names = "trials", "people", "effects"
    return [pd.read_csv(out / f"{x}.csv", dtype={"person": str}) for x in names]


def test_the_tables_are_those_of_the_study(folder, tmp_path, capsys):
    trials, table, effects = run(
        tmp_path, folder, *QUICK, "--regress", "rt", "age", "--plain-labels"
    )
    pd.testing.assert_series_equal(trials["latency"], study().trials["latency"])
    assert set(trials["condition"]) == {"-45deg", "b"}
    assert table[["person", "age"]].to_dict("list") == {
        "person": NAMES,
        "age": PARTICIPANTS["age"].tolist(),
    }
    latency = effects.query("measure == 'latency'").set_index("term")
    assert latency.loc["condition", "estimate"] == pytest.approx(DELAY, abs=0.003)
    assert latency.loc["rt", "estimate"] == pytest.approx(SLOPE, abs=0.025)
    assert latency["design"].tolist() == ["within", "within", "between"]
    assert set(effects["unit"]) == {"s", "V"}
    sidecar = json.loads((tmp_path / "analysis.json").read_text())
    assert sidecar["components"]["N1"]["channel"] == trials["channel"][0]
    assert sidecar["settings"]["regress"] == ["rt", "age"]
    units = sidecar["units"]["trials.csv"]
    assert list(units) == trials.columns.tolist()
    assert [units[x] for x in ("latency_low", "amplitude", "age")] == ["s", "V", None]
    assert "Measured 07 (8 of 8)" in capsys.readouterr().out


@pytest.mark.slow
def test_a_second_run_takes_up_the_unfinished_people(
    folder, tmp_path, monkeypatch, capsys
):
    fitted, fit = [], mst.MultiComponentModel._fit

    def interrupted(self, epochs, *arguments):
        fitted.append(len(epochs))
        if len(fitted) == 6:
            raise KeyboardInterrupt
        return fit(self, epochs, *arguments)

    monkeypatch.setattr(mst.MultiComponentModel, "_fit", interrupted)
    arguments = [str(folder), *QUICK, "--by", "dose", "--compare"]
    assert main([*arguments, "0", "1", "--out", str(tmp_path)]) == 130
    assert "the next run goes on" in capsys.readouterr().err
    with pytest.raises(SystemExit):  # nor does a slip in the statistics lose the work
        main([*arguments, "0", "2", "--out", str(tmp_path)])
    trials, _, effects = run(tmp_path, *arguments, "0", "1")
    assert len(fitted) == len(NAMES) + 1
    assert set(trials["condition"]) == {"'-45deg", "b"}
    assert effects["estimate"][0] == pytest.approx(LATE, abs=0.005)
    assert not any(path.is_dir() for path in tmp_path.iterdir())


@pytest.mark.slow
def test_one_person_is_tested_across_trials(folder, tmp_path):
    _, table, effects = run(tmp_path, folder / "sub-00_epo.fif", *QUICK[:2])
    expected = mst.MultiComponentModel(N1).fit(people()["00"]).compare(people()["00"])
    assert effects["p_value"].tolist() == pytest.approx(expected["p_value"].tolist())
    assert (effects["design"][0], table["verdict"][0]) == ("trials", "latency")
    assert "Trials before and after" in (tmp_path / "report.html").read_text("utf-8")


def test_an_unknown_column_is_refused_before_the_work(
    folder, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(
        mst.MultiComponentModel, "_fit", lambda *_: pytest.fail("It began.")
    )
    with pytest.raises(SystemExit):
        main([str(folder), "--regress", "speed", "--out", str(tmp_path / "out")])
    assert "got speed" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_uci_groups_differ_as_their_averages_do(tmp_path):
    recordings.folder("uci-alcohol")
    everyone = (
        mst.datasets.load_uci_alcohol()
        .pick(["PO7", "PO8", "Oz", "Cz"])
        .filter(None, 30)
    )
    groups = everyone.metadata.groupby("person")["group"].first()
    for name in groups.index:
        own = everyone[everyone.metadata["person"].eq(name).to_numpy()]
        own.metadata = None
        own.save(tmp_path / f"sub-{name}_epo.fif")
    groups.rename_axis("participant_id").to_csv(tmp_path / "participants.tsv", sep="\t")
    flags = ["--component", "c247:0.19:0.32:pos:PO8", "--by", "group", "--no-check"]
    trials, _, effects = run(tmp_path / "out", tmp_path, *flags)
    amplitude = effects.set_index("measure").loc["amplitude"]
    assert (trials["person"].nunique(), amplitude["design"]) == (20, "between")
    assert 2e-6 < amplitude["estimate"] < 5e-6
    assert amplitude["classical_estimate"] > 0


@pytest.mark.slow
def test_erp_cores_p3_files_are_measured_on_one_channel(tmp_path):
    flags = [
        "--tmin",
        0.3,
        "--tmax",
        0.6,
        "--mode",
        "pos",
        "--no-check",
        "--epoch",
        -0.2,
        0.8,
    ]
    trials, table, _ = run(
        tmp_path,
        recordings.folder("erpcore-p3"),
        *flags,
        "--picks",
        "Pz",
        "CPz",
        "Cz",
        "P3",
        "P4",
    )
    assert (trials["person"].nunique(), trials["channel"].nunique()) == (3, 1)
    counts = [
        len(mne.read_epochs(x)) for x in recordings.folder("erpcore-p3").glob("*.fif")
    ]
    assert sorted(table["n_epochs"]) == sorted(counts)


def test_a_saved_study_is_the_norm_of_new_people(folder, tmp_path, capsys):
    saved, new = tmp_path / "norms" / "study.npz", tmp_path / "new"
    run(tmp_path / "first", folder, *QUICK, "--save-study", saved)
    new.mkdir()
    for name, n_trials in (("=a", 2), ("b", 12)):
        epochs = person(30, n_trials, late=0.06)
        epochs.event_id = {"-45deg": 1, "b": 2}
        epochs.save(new / f"{name}-epo.fif", fmt="double")
    (new / "c-epo.fif").write_text("damaged")
    capsys.readouterr()

    out = tmp_path / "first"
    assert main([str(new), "--norms", str(saved), "--out", str(out)]) == 1
    printed = capsys.readouterr()
    assert "no diagnosis" in printed.out
    assert "error: c-epo.fif" in printed.err
    assert not (out / "effects.csv").exists()
    assert len(pd.read_csv(out / "trials.csv")) == 14
    standing = pd.read_csv(out / "standing.csv")
    assert standing["person"].unique().tolist() == ["'=a", "b"]
    assert standing["unit"].tolist() == ["s", "s", "V"] * 2
    expected = mst.read_study(saved).compare_person(epochs)["p_value"]
    assert standing["p_value"].tolist()[3:] == pytest.approx(expected.tolist())
    assert expected["N1", "latency"] < 0.01
    assert "no diagnosis" in (out / "report.html").read_text()
    wide = mst.read_study(saved)._at_level(0.95).compare_person(epochs).iloc[0]
    assert wide["estimate_low"] < standing["estimate_low"][3]
    assert f"({1e3 * wide['estimate_low']:.1f} to" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--norms none.npz", "none.npz"),
        ("--norms s.npz --tmin 0.1 --no-borrow", "Drop --tmin, --no-borrow"),
        ("--save-study study.csv", "ends in .npz"),
        ("--save-study s.npz --method peaks", "Drop --method"),
    ],
)
def test_wrong_uses_of_norms(folder, tmp_path, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        main([str(folder), *flags.split(), "--out", str(tmp_path / "out")])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_people_can_be_fitted_alone(folder, tmp_path):
    trials, *_ = run(tmp_path, folder, *QUICK, "--no-borrow")
    alone = mst.measure_study(people(), N1, borrow=False, check=False)
    pd.testing.assert_series_equal(trials["gain"], alone.trials["gain"])
    assert "from the other people" not in (tmp_path / "report.html").read_text()
