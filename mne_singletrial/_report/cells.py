"""Numbers as the text of a table's cells."""

from typing import Any

import numpy as np
import pandas as pd


def p_value(p: float) -> str:
    """Write three decimals, or a dash for NaN."""
    return "–" if pd.isna(p) else f"{p:.3f}" if p >= 0.001 else "< 0.001"


def intervals(
    table: pd.DataFrame, name: str, factor: Any, digits: str = ".1f"
) -> list[str]:
    """Write each row's estimate, and its two bounds in brackets."""
    values = table[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)
    return [
        "–"
        if pd.isna(value)
        else f"{value:z{digits}} ({low:z{digits}} to {high:z{digits}})"
        for value, low, high in values * np.reshape(factor, (-1, 1))
    ]
