"""Every picture in each kind of report is the figure that was drawn."""

import base64
import re
from io import BytesIO
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from PIL import Image

from mne_singletrial.__main__ import main
from mne_singletrial._report import Page
from tests.helpers.studies import person, study

PICTURE = r'<svg xmlns:xlink.*?</svg>|<img class="figure-img[^>]*?base64,([^"]+)"'
N1, P2 = "N1:0.1:0.25:neg", "P2:0.22:0.4:pos"
KINDS = {
    "one component": (1, ["--component", N1], 7),
    "several components": (1, ["--component", N1, "--component", P2], 7),
    "study": (3, ["--component", N1, "--no-check"], 2),
    "peaks": (1, ["--method", "wavelet", "--picks", "P7", "P8", "--no-check"], 2),
    "norms": (1, ["--norms"], 1),
}


@pytest.fixture
def drawn(monkeypatch):
    """What Matplotlib itself saves of each figure that a report is given."""
    pictures, add = [], mne.Report.add_figure

    def add_figure(report, figure, *args, **kwargs):
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or each drawing would move things a little
        kind = "svg" if report.image_format == "svg" else "png"
        with plt.rc_context({"savefig.bbox": "standard"}):
            figure.savefig(file := BytesIO(), format=kind, dpi=figure.dpi)
        labels = [x for ax in figure.axes for x in (ax.get_xlabel(), ax.get_ylabel())]
        pictures.append((file.getvalue(), labels))
        add(report, figure, *args, **kwargs)

    monkeypatch.setattr(mne.Report, "add_figure", add_figure)
    return pictures


def pixels(content):
    return np.array(Image.open(BytesIO(content)).convert("RGB"))


def shapes(svg):
    """Return the outlines, words, places and embedded pixels of a vector graphic."""
    keys = "d", "x", "y", "transform", "viewBox", "style"
    found = []
    for x in ElementTree.XML(svg).iter():
        _, _, image = x.get("{http://www.w3.org/1999/xlink}href", "").partition(
            "base64,"
        )
        content = image and pixels(base64.b64decode(image)).tobytes()
        found.append((*map(x.get, keys), content, x.tag.endswith("}text") and x.text))
    return found


def assert_as_drawn(page, drawn):
    shown = list(re.finditer(PICTURE, page, re.DOTALL))
    assert len(shown) == len(drawn) == page.count("<figure")
    for match, (expected, _) in zip(shown, drawn, strict=True):
        if match[1]:
            assert np.array_equal(pixels(base64.b64decode(match[1])), pixels(expected))
        else:
            assert shapes(match[0]) == shapes(expected)


@pytest.mark.parametrize(
    "image_format", ["png", pytest.param("svg", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_commands_pictures(tmp_path, drawn, kind, image_format):
    n_people, flags, n_pictures = KINDS[kind]
    files = [tmp_path / f"sub-{k}-epo.fif" for k in range(n_people)]
    for k, file in enumerate(files):
        person(20 + k, 30).apply_baseline().save(file)
    if kind == "norms":
        study().save(tmp_path / "norms.npz")
        flags = [*flags, tmp_path / "norms.npz"]
    flags = [*flags, "--image-format", image_format, "--out", tmp_path / "out"]
    assert main(list(map(str, [*files, *flags]))) == 0
    assert_as_drawn((tmp_path / "out" / "report.html").read_text("utf-8"), drawn)
    assert len(drawn) == n_pictures
    for _, labels in drawn:
        assert not [x for x in labels if x.endswith("(s)")]


@pytest.mark.parametrize("bbox", ["standard", "tight"])
@pytest.mark.parametrize("dpi", [72, 100, 109.3])
def test_a_figure_of_any_size(drawn, dpi, bbox):
    page = Page(report := mne.Report(image_format="png"), "Sizes")
    for width in (4.1, 410 / dpi - 1e-12, 2.3, 3.337, 9.2):
        figure, ax = plt.subplots(figsize=(width, width / 2), dpi=dpi)
        ax.plot([0, 1])
        with plt.rc_context({"savefig.bbox": bbox}):
            page.add_figure("Line", figure, "A line.")
    assert_as_drawn("".join(report.html), drawn)


def test_seconds_are_labelled_as_milliseconds():
    figure, ax = plt.subplots()
    ax.set(xlabel="Time (s)", ylabel="Gain", xticks=[-0.1, 0, 0.1725], yticks=[0, 0.5])
    Page(mne.Report(), "Units").add_figure("Empty", figure, "Nothing.")
    assert ax.get_xlabel() == "Time (ms)"
    assert [x.get_text() for x in ax.get_xticklabels()] == ["−100", "0", "172.5"]
    assert [x.get_text() for x in ax.get_yticklabels()] == ["0.0", "0.5"]
