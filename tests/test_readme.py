"""The README's scripts run, and its figures for real experiments are theirs."""

import re
import warnings
from pathlib import Path

import pytest

from tests.helpers import recordings

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
SHORT, REAL = re.findall(r"```python\n(.*?)```", README, re.DOTALL)[:2]


def test_ci_runs_the_test_command_word_for_word():
    (command,) = re.findall(r"^.*python -m pytest.*$", README, re.MULTILINE)
    lines = (ROOT / ".ci" / "run").read_text(encoding="utf-8").splitlines()
    assert set(command.split(" && ")) <= {line.strip() for line in lines}


def test_the_short_script_gives_latencies_that_are_true(capsys):
    found = {}
    exec(SHORT, found)
    assert found["check"].verdict == "latency"
    assert found["check"].headline in capsys.readouterr().out
    assert found["table"]["latency"].corr(found["table"]["true_latency"]) > 0.85


@pytest.mark.slow
def test_the_table_has_what_the_script_prints():
    for name in ("eeglab-p3", "erpcore-n170", "erpcore-n400"):
        recordings.folder(name)
    found = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Left out, (wholly|with under 15)")
        warnings.filterwarnings("ignore", ".*: 16 has 79 events")  # half a recording
        exec(REAL, found)
    n170, n400, table = found["n170"], found["n400"], found["table"]
    latency, amplitude = n170.loc["latency"], n400.loc["amplitude"]
    cells = [
        f"({amplitude['n_people']} people) | {1e6 * amplitude['difference']:.1f} µV at "
        f"the peak, dz = {amplitude['effect_size']:.2f} | "
        f"{1e6 * amplitude['classical_difference']:.1f} µV, "
        f"dz = {amplitude['classical_effect_size']:.2f} ",
        *(
            f"| {1e3 * latency[f'{x}difference']:.1f} ms, "
            f"dz = {latency[f'{x}effect_size']:.2f} "
            for x in ("", "classical_")
        ),
        f"| {table['latency'].corr(table['rt'], method='spearman'):.2f} |",
    ]
    assert [cell for cell in cells if cell.replace("-", "−") not in README] == []
