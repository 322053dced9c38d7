"""The README's figures for real experiments are those of its own script."""

import re
import warnings
from pathlib import Path

from tests import recordings

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def test_the_table_has_what_the_script_prints():
    for name in ("eeglab-p3", "erpcore-n170", "erpcore-n400"):
        recordings.folder(name)
    found = {}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "There is no evidence|.*(differ in shape|no peak)"
        )
        exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], found)
    n170, n400, table = found["n170"], found["n400"], found["table"]
    latency = 1e3 * n170["latency"]
    cells = [
        f"({len(n400)} people) | {1e6 * n400['amplitude'].mean():.1f} µV |",
        f"({len(n170)} people) | {1e6 * n170['amplitude'].mean():.1f} µV |",
        f"| {latency.mean():.1f} ± {latency.std():.1f} ms |",
        f"| {table['latency'].corr(table['rt'], method='spearman'):.2f} |",
    ]
    assert [cell for cell in cells if cell.replace("-", "−") not in README] == []
