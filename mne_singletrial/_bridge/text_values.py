"""Turn columns of text into numbers, whichever decimal mark they were saved with."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

# In a column of words these are words, such as the response "none".
_NO_NUMBER = frozenset({"none", "null", "-", "--", "–", "—", ".", "?", "[]"}) | {
    *("#div/0!", "#value!", "#num!", "#null!")  # what a spreadsheet could not compute
}
_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")  # which a number would not preserve
_TRUTHS = {"true": True, "false": False}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}([{thousands}\s'][0-9]{{3}})+"
    digits = rf"({whole})([{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+−]?(({digits})(e[-+]?[0-9]+)?|inf)", re.IGNORECASE)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}

Readings = dict[str, dict[str, float]]  # each cell's value, for each decimal mark


def is_number(text: str) -> bool:
    """Tell whether the text is a number, with a decimal point or a decimal comma."""
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def convert_columns(
    cells: pd.DataFrame, is_text: Callable[[str], bool], *, expect_points: bool
) -> pd.DataFrame:
    """Return the table with its numbers and truth values, and the rest as text."""
    readings = {n: {} if is_text(n) else _readings(cells[n]) for n in cells.columns}
    marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
    if not marks and expect_points:
        marks = {"."}
    columns = {
        name: _as_numbers(cells[name], found, marks)
        if found
        else _as_words(cells[name])
        for name, found in readings.items()
    }
    return pd.DataFrame(columns, index=cells.index)


def _readings(column: pd.Series) -> Readings:
    texts = [x for x in column.dropna().unique() if x.lower() not in _NO_NUMBER]
    is_all_words = not texts and column.notna().any()
    if is_all_words or any(map(_IDENTIFIER.fullmatch, texts)):
        return {}
    return {
        mark: {text: _value(text, mark) for text in texts}
        for mark, pattern in _NUMBERS.items()
        if all(map(pattern.fullmatch, texts))
    }


def _value(text: str, mark: str) -> float:
    digits = re.sub(r"[\s',]" if mark == "." else r"[\s'.]", "", text)
    return float(digits.replace(",", ".").replace("−", "-"))


def _as_numbers(column: pd.Series, readings: Readings, marks: set[str]) -> pd.Series:
    values, *others = readings.values()
    # 1,234 is a fraction only where the rest of the table has such fractions.
    unclear = [
        text for other in others for text in other if other[text] != values[text]
    ]
    for text in unclear:
        mark = "," if "," in text else "."
        if mark not in marks:
            raise ValueError(
                f"On line {column.index[column == text][0]}, {text!r} in the column "
                f"{column.name!r} could be {readings['.'][text]:g} or "
                f"{readings[','][text]:g}. Save the table with commas or tabs between "
                "the cells, decimal points, and no separator of thousands."
            )
        values = readings[mark]
    numbers = column.map(values).astype(float)
    is_whole = (numbers.abs() < 2**53).all() and (numbers == np.round(numbers)).all()
    return numbers.astype("int64") if is_whole else numbers


def _as_words(column: pd.Series) -> pd.Series:
    if column.notna().all() and {x.lower() for x in column.unique()} <= set(_TRUTHS):
        return column.str.lower().map(_TRUTHS).astype(bool)
    return column
