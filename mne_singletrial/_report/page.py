"""Put text, tables and figures in a report. MNE escapes nothing, so this file does."""

import re
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial import viz
from mne_singletrial._io import html_table
from mne_singletrial._utils import check_type, quiet

_FLAG = re.compile(r"(?<= )--[a-z][a-z-]*")  # which a browser would break at a hyphen
_SHORT_CELL = re.compile(r"<td>(?=[^<]{0,22}</td>)")  # which stays on one line


def p_value(p: float) -> str:
    """Write three decimals, or a dash for NaN."""
    return "–" if pd.isna(p) else f"{p:.3f}" if p >= 0.001 else "< 0.001"


def number(value: float, digits: str, before: str = "", after: str = "") -> str:
    """Write a number in a format such as ``.1f``, or a dash for NaN."""
    return "–" if pd.isna(value) else f"{before}{value:z{digits}}{after}"


def intervals(
    table: pd.DataFrame, name: str, factor: Any, digits: str = ".1f"
) -> list[str]:
    """Write each row's estimate, and its two bounds in brackets."""
    values = table[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)
    return [
        number(value, digits, after=f" ({low:z{digits}} to {high:z{digits}})")
        if pd.notna(low)
        else number(value, digits)
        for value, low, high in values * np.reshape(factor, (-1, 1))
    ]


class Page:
    """One titled section of a report. `wording` rewrites advice for its readers."""

    def __init__(
        self, report: mne.Report, title: str, wording: Callable[[str], str] = str
    ) -> None:
        check_type("report", report, mne.Report)
        check_type("title", title, str)
        self._report, self._title, self._wording = report, _harmless(title), wording

    def add(
        self,
        heading: str,
        *paragraphs: str,
        table: pd.DataFrame | None = None,
        lead: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        """Add a bold lead, paragraphs, a table and a list. All of it stays text."""

        def written(text: str) -> str:
            return escape(self._wording(text))

        parts = [f'<p class="fs-5 fw-bold">{written(lead)}</p>'] if lead else []
        parts += [f"<p>{written(text)}</p>" for text in paragraphs]
        if table is not None:
            labelled = not pd.api.types.is_integer_dtype(table.index)
            table = table.map(lambda x: self._wording(x) if isinstance(x, str) else x)
            html = _SHORT_CELL.sub(
                '<td class="text-nowrap">', html_table(table, index=labelled)
            )
            parts.append(f'<div class="small table-responsive">{html}</div>')
        if items := "".join(f"<li>{written(note)}</li>" for note in notes):
            parts.append(f"<ul>{items}</ul>")
        html = _FLAG.sub(r'<span class="text-nowrap">\g<0></span>', "".join(parts))
        with quiet():
            self._report.add_html(html, **self._place(heading))

    def add_figure(self, heading: str, figure: Any, caption: str) -> None:
        """Add a figure, and close it. The caption must be our own text."""
        import matplotlib.pyplot as plt

        # MNE cuts the raw pixels into rows of the figure's width, rounded down. If
        # Matplotlib rounds 409.99999 up, or crops the figure, the picture is sheared.
        figure.set_size_inches((np.round(figure.bbox.size) + 0.01) / figure.dpi)
        # In SVG, labels are then text that can be searched and edited, not outlines.
        style: Any = {"savefig.bbox": "standard", "svg.fonttype": "none"}
        with quiet(), plt.rc_context(style):
            self._report.add_figure(
                viz.in_milliseconds(figure), caption=caption, **self._place(heading)
            )
        plt.close(figure)

    def _place(self, heading: str) -> dict[str, Any]:
        title = _harmless(heading)
        return {"title": title, "section": self._title, "tags": ("single-trial",)}


def _harmless(title: str) -> str:
    # MNE puts a title into ids and scripts, where escaping would not protect it.
    return re.sub(r"[^\w .,-]", "_", title)
