"""The UCI database's files, as people really have them."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.datasets import read_uci_eeg

VALUES = np.arange(12).reshape(3, 4) / 8 - 1


def text(person="co2a0000001", trial=0):
    lines = [
        f"# {person}.rd",
        "# 120 trials, 3 chans, 416 samples 368 post_stim samples",
        "# 3.906000 msecs uV",
        f"# S2 nomatch, trial {trial}",
    ]
    for number, (name, row) in enumerate(zip(["FP1", "CZ", "X"], VALUES, strict=True)):
        lines.append(f"# {name} chan {number}")
        lines += [f"{trial} {name} {i} {value:.3f}" for i, value in enumerate(row)]
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": text().encode(),
    "gzipped": gzip.compress(text().encode()),
    "Windows": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "tabs, and no last line end": text().replace(" ", "\t").rstrip().encode(),
}
DAMAGED = {
    "empty": (b"", "empty"),
    "half a gzip": (SAVED["gzipped"][:-20], "cut off"),
    "lost rows": (text().rpartition("0 X 2")[0].encode(), "cut off"),
    "lost digits": (text()[:-3].encode(), "cut off"),
    "not a number": (text().replace("-0.500", "x").encode(), "line 11 "),
    "a copy": (SAVED["gzipped"], "a copy of"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_alike(form, tmp_path):
    (file := tmp_path / "co2a0000001.rd.000").write_bytes(SAVED[form])
    epochs = read_uci_eeg(file)
    assert_allclose(epochs.get_data()[0], 1e-6 * VALUES)
    assert epochs.ch_names == ["Fp1", "Cz", "X"]
    assert (epochs.info["sfreq"], epochs.tmin) == (256, 0)
    assert epochs.metadata.iloc[0].tolist() == [
        "co2a0000001",
        "alcoholic",
        "S2 nomatch",
        0,
    ]


@pytest.mark.parametrize("fault", DAMAGED)
def test_a_damaged_file_in_a_tree_is_named_and_skipped(fault, tmp_path):
    for person in ("co2a0000001", "co2c0000002"):
        (tmp_path / person).mkdir()
        (tmp_path / person / f"{person}.rd.000").write_text(text(person))
    (tmp_path / "README").write_text("Notes")
    content, cause = DAMAGED[fault]
    (tmp_path / "co2a0000001" / "co2a0000001.rd.002.gz").write_bytes(content)
    with pytest.warns(RuntimeWarning, match=rf"1 of 3 files: .*rd\.002\.gz \({cause}"):
        epochs = read_uci_eeg(tmp_path)
    assert epochs.metadata["group"].tolist() == ["alcoholic", "control"]


def test_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="has no trial"):
        read_uci_eeg(tmp_path)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_uci_eeg(tmp_path / "absent")
    (tmp_path / "a.rd.000").touch()
    with pytest.raises(ValueError, match=r"No file holds a whole trial.*\(empty\)"):
        read_uci_eeg(tmp_path)
