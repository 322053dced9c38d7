"""Discriminant bases as a table, in hertz and seconds."""

import numpy as np
import pandas as pd

from mne_singletrial._algorithms.discriminant import BestBasis
from mne_singletrial._algorithms.packets import Library, selectivity
from mne_singletrial._bridge import Signals
from mne_singletrial.features._windows import span_name


def list_tiles(
    library: Library, bases: dict[int, BestBasis], signals: Signals, span: slice
) -> pd.DataFrame:
    """List the coordinates in the basis of each row of `signals`, best first."""
    first, last = signals.times[span][[0, -1]]
    seconds = [np.clip(first + s / signals.sfreq, first, last) for s in library.spans()]
    in_band, parts = selectivity(library.lowpass, library.depth), []
    for row, basis in bases.items():
        for level, members in enumerate(basis.members):
            band, position = np.nonzero(members)
            width = signals.sfreq / 2 / len(members)
            columns = {
                "channel": np.full(len(band), signals.ch_names[row]),
                "fmin": width * band,
                "fmax": width * (band + 1),
                "tmin": seconds[level][members, 0],
                "tmax": seconds[level][members, 1],
                "discrepancy": basis.scores[level][members],
                "level": np.full(len(band), level),
                "in_band": in_band[level][band],
                "row": np.full(len(band), row),
                "band": band,
                "position": position,
            }
            parts.append(columns)
    tiles = pd.DataFrame({k: np.concatenate([p[k] for p in parts]) for k in parts[0]})
    order = np.argsort(-tiles["discrepancy"].to_numpy(), kind="stable")
    return tiles.iloc[order].reset_index(drop=True)


def tile_names(tiles: pd.DataFrame, output: str, sfreq: float) -> list[str]:
    """Name the feature that each tile gives."""
    return [
        f"{tile.channel} {tile.fmin:.4g}-{tile.fmax:.4g} Hz "
        f"{span_name(tile.tmin, tile.tmax, sfreq)} {output.replace('_', ' ')}"
        for tile in tiles.itertuples()
    ]
