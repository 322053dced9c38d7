"""A run's analysis.json is accepted back as its settings."""

import json

import pandas as pd
import pytest

from mne_singletrial.__main__ import main
from mne_singletrial._command.output import sidecar
from tests.helpers.labs import EVENTS, log, parse, recording, save

READING = (
    "a_raw.fif --task t --session pre post --events face=1-40,B2 -45deg --response key "
    "--event-column kind --max-rt 1.5 --delay -0.026 --trigger-mask 0xFF --cuts -88 "
    "--min-interval 0 --same-onset drop --bad-segments artefact --eeg-unit uV "
    "--channel-types EXG1=eog --bads Fp1 03=T7,T8 --online-reference M2 --epoch -0.3 1 "
    "--baseline none -0.1 --filter none 30 --reference M1 M2 --select rt<1.5 key=f,j "
    "--reject 150 mag=4000 --behavior log.csv --participants none --person-column who "
    "--behavior-rows block>0 --missing rt=0,9999 -1 "
    "--remove-overlap --overlap-on condition --lateralize side=l -45deg "
    "--trial-column n --condition-column none --milliseconds press"
)
MEASURING = [
    "--tmin -0.1 --tmax 0.3 --mode pos --channel=-1*C3+1*C4 --picks Cz Pz --no-check",
    "--component P3:0.25:0.6:pos:P3+Pz:contrast=a/b,c:max_shift=0.1 --rt press "
    "--component key:-0.1:0.1:abs:lock=rt --by kind --compare -1 b --regress x y",
    "--component auto --seed 3 --n-jobs -1 --plain-labels --image-format svg",
    "--no-borrow --formula a*C(b) --shapes",
    "--component N1:0.1:0.2:neg:shapes=load --shapes kind",
    "--norms study.npz",
    "--method peaks --combine mean --no-baseline",
]


def saved(folder, options):
    path = folder / "analysis.json"
    path.write_text(json.dumps(sidecar(options, {}, set())))
    return path


@pytest.mark.parametrize(
    "line", ["", READING, *(f"a_raw.fif {flags}" for flags in MEASURING)]
)
def test_every_flag_comes_back(tmp_path, line):
    options = parse(*line.split())
    again = parse("--settings", saved(tmp_path, options))
    assert vars(again) | {"settings": None} == vars(options)


def test_flags_that_are_given_replace_their_own(tmp_path):
    path = saved(tmp_path, parse(*READING.split(), "--tmin", 0.1, "--seed", 3))
    flags = "b_raw.fif --events car --seed 0 --no-baseline --component N1:0.1:0.2:neg"
    options = parse(*flags.split(), "--settings", path)
    assert [str(x) for x in (*options.files, *options.events)] == ["b_raw.fif", "car"]
    assert (options.seed, options.baseline, options.delay) == (0, None, -0.026)
    assert list(options.components) == ["N1"]


def test_run_is_repeated_from_another_folder(tmp_path, monkeypatch):
    save(recording(), tmp_path / "data" / "a_raw.fif")
    save(log(), tmp_path / "data" / "a.csv")
    monkeypatch.chdir(tmp_path / "data")
    flags = "--behavior a.csv --select number>2 --delay 0.02 --method peaks --tmax 0.5"
    assert main(["a_raw.fif", *EVENTS, *flags.split(), "--out", "../first"]) == 0
    monkeypatch.chdir(tmp_path)
    assert main(["--settings", "first/analysis.json", "--out", "second"]) == 0
    first, second = (pd.read_csv(f"{x}/trials.csv") for x in ("first", "second"))
    pd.testing.assert_frame_equal(first, second)
    assert first["number"].unique().tolist() == list(range(3, 10))


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"settings": 3}', '{"settings": {"x": 1}}']
)
def test_other_file_is_refused_in_one_line(tmp_path, capsys, text):
    (path := tmp_path / "a.json").write_text(text)
    with pytest.raises(SystemExit, match="2"):
        parse("--settings", path)
    assert capsys.readouterr().err.count("\n") == 1


def test_surplus_word_is_no_file(capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(".", "--by", "group", "session")
    assert "'session' is no file or folder, and --by" in capsys.readouterr().err


def test_settings_of_an_earlier_release(tmp_path):
    component = {"tmin": 0.05, "tmax": 0.25, "mode": "neg", "max_shift": 0.05}
    settings = {
        "files": ["a-epo.fif"],
        "events": [{"name": "x", "patterns": ["*"]}],
        "baseline": [None, 0.0],
        "no_baseline": False,
        "reject": [["eeg", 0.0005]],
        "components": {"N1": component | dict.fromkeys(["channel", "lock"])},
        "tmin": 0.05,
        "mode": "abs",
        "check": False,
        "out": "o",
        "is_demonstration": False,
    }
    (path := tmp_path / "a.json").write_text(json.dumps({"settings": settings}))
    flags = "--events x=* --baseline none 0 --reject 500 --no-check --component"
    expected = parse("a-epo.fif", *flags.split(), "N1:0.05:0.25:neg:max_shift=0.05")
    assert vars(parse("--settings", path)) | {"settings": None} == vars(expected)
