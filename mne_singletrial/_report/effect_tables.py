"""The tables of differences, slopes and terms."""

from collections.abc import Callable

import pandas as pd

from mne_singletrial._report.answer import subject
from mne_singletrial._report.effect_tests import Effects
from mne_singletrial._report.page import Page, intervals, number, p_value

_TESTS = (
    "Intervals are at 95 %, and p values are two-sided. The corrected ones are Holm's, "
    "over all differences and slopes. Under each of the model's results stands the "
    "classical one, from the plain averages."
)
_PEOPLE = (
    " Each test is across people. SME is the standardised measurement error: how far "
    "noise alone moves one person's value."
)
_TRIALS = " Each test is across trials, and holds for this recording alone."
_TERMS = (
    "Each term is tested across people. The degrees of freedom assume neither "
    "sphericity nor equal variances, and Holm's correction covers the whole table. A "
    "term with one degree of freedom has an estimate with its 95 % interval: a slope, "
    "or the second level less the first, in sorted order. The classical measures are "
    "the peak latency and the mean amplitude."
)


def add_tests(page: Page, effects: Effects, heading: str) -> None:
    """Add a table for each kind of test. `heading` is that of the differences."""
    text = _TESTS + (_PEOPLE if "n_people" in effects.shown else _TRIALS)
    if is_told := len(own := effects.of_kind("difference")):
        lead = "{second} less {first}".format_map(own.iloc[0])
        page.add(heading, text, lead=lead, table=_table(own, _beside_classical))
    if len(own := effects.of_kind("slope")):
        text = "The intervals, p values and rows are as above." if is_told else text
        if own["term"].str.endswith("]").any():
            text += " A category in brackets is set against its column's first one."
        page.add("Slopes", text, table=_table(own, _beside_classical))
    if len(own := effects.of_kind("term")):
        lead = str(effects.question.formula)
        page.add("Terms", _TERMS, lead=lead, table=_table(own, _term))


def _table(tests: pd.DataFrame, cells: Callable[[pd.Series], list]) -> pd.DataFrame:
    rows = []
    for _, row in tests.iterrows():
        unit = row["unit"]
        if row["test"] == "slope" and " per " not in unit:
            unit += f" for {row['term']}"
        name = subject(row["component"], row["measure"]).removeprefix("the ")
        label = {"Measure": f"{name} ({unit})"}
        label |= {"Term": row["term"]} if row["test"] == "term" else {}
        first, *others = cells(row)
        rows += [label | first | {"Status": row["status"].replace("_", " ")}, *others]
    return pd.DataFrame(rows).fillna("")


def _estimate(row: pd.Series, prefix: str = "") -> str:
    digits = ".3g" if " per " in row["unit"] else ".1f"
    return intervals(row.to_frame().T, f"{prefix}estimate", 1, digits)[0]


def _beside_classical(row: pd.Series) -> list[dict[str, str]]:
    """Lay out a row for the model, and under it one for the classical measure."""
    rows, methods, is_slope = [], {"": "Model"}, row["test"] == "slope"
    if pd.notna(row["classical_estimate"]):
        is_latency = row["measure"] == "latency"
        methods["classical_"] = "Peak latency" if is_latency else "Mean amplitude"
    for prefix, method in methods.items():
        cells = {
            "Method": method,
            f"{row['test'].capitalize()} (95 % interval)": _estimate(row, prefix),
            "p": p_value(row[f"{prefix}p_value"]),
            "Corrected p": "" if prefix else p_value(row["p_corrected"]),
        }
        if "n_people" in row:
            size = "dz" if row["design"] == "within" else "r" if is_slope else "d"
            cells |= {
                "Effect size": number(row[f"{prefix}effect_size"], ".2f", f"{size} = "),
                "SME": number(row[f"{prefix}sme"], ".3g" if is_slope else ".1f"),
                "People": f"{row[f'{prefix}n_people']:.0f}",
            }
        rows.append(cells)
    return rows


def _term(row: pd.Series) -> list[dict[str, str]]:
    cells = {
        "Estimate (95 % interval)": _estimate(row),
        "F": number(row["statistic"], ".2f"),
        "df": number(row["df_num"], ".1f", after=f", {row['df_den']:.1f}"),
        "p": p_value(row["p_value"]),
        "Corrected p": p_value(row["p_corrected"]),
        "Partial η²": number(row["effect_size"], ".2f"),
        "Classical p": p_value(row["classical_p_value"]),
        "People": f"{row['n_people']:.0f}",
    }
    return [cells]
