"""Read a report as its reader does."""

import re
from html import unescape


def text_of(html):
    """Return the words of some HTML, with a bar between the cells of a table."""
    html = re.sub(r"<(svg|script|style)\b.*?</\1>", "", html, flags=re.DOTALL)
    html = re.sub(r'<span class="text-nowrap">(.*?)</span>', r"\1", html)
    words = re.sub(r"<[^>]*>", " ", re.sub(r"</t[dh]>", " | ", html))
    return " ".join(unescape(words).split())


def sections(report):
    """Return the text under each heading of an `mne.Report`, in order."""
    page = (
        "".join(report.html) if hasattr(report, "html") else report.read_text("utf-8")
    )
    blocks = map(text_of, re.split(r'(?=<div class="accordion-item)', page))
    pairs = (x.partition(" single-trial")[::2] for x in blocks if " single-trial" in x)
    return {heading: text.strip() for heading, text in pairs if text}
