"""A report can hold the figures as vectors, and a user's labels stay text in them."""

import re
from xml.etree import ElementTree

import mne

import mne_singletrial as mst
from mne_singletrial.__main__ import main

LABEL = "--><b>$a^$ &"


def labels_in(path):
    """Return the text in a report's figures, each of which must be well-formed."""
    page = path.read_text(encoding="utf-8")
    assert "<b>$a" not in page
    figures = re.findall(r"<svg xmlns:xlink.*?</svg>", page, re.DOTALL)
    assert len(figures) == page.count("<figure") > 0
    return {
        x.text for svg in figures for x in ElementTree.XML(svg).findall(".//{*}text")
    }


def simulated(seed):
    return mst.simulation.simulate_epochs(
        snr=3, conditions=["a", LABEL] * 10, sfreq=100, random_state=seed
    ).rename_channels({"Cz": LABEL})


def test_one_persons_report(tmp_path):
    epochs = simulated(0)
    result = mst.check_recovery(epochs, 0.05, 0.25, "neg", methods=[], n_runs=1)
    report = mst.add_to_report(mne.Report(image_format="svg"), epochs, result)
    report.save(tmp_path / "report.html", open_browser=False)
    labels = labels_in(tmp_path / "report.html")
    assert {f"Template at {LABEL}", "Planted latency (ms)"} <= labels


def test_the_commands_report_of_a_study(tmp_path):
    files = [tmp_path / f"sub-{seed}-epo.fif" for seed in range(3)]
    for seed, file in enumerate(files):
        simulated(seed).save(file)
    flags = ["--no-check", "--image-format", "svg", "--out", tmp_path]
    assert main(list(map(str, [*files, *flags]))) == 0
    assert {LABEL, "Latency difference (ms)"} <= labels_in(tmp_path / "report.html")
