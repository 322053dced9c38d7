"""Measure every trial in a file of epochs, and write a table and a report."""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import matplotlib
import mne

from mne_singletrial import __version__
from mne_singletrial._bridge import pick_names, read_epochs_file, write_csv
from mne_singletrial._report import Analysis, make_report
from mne_singletrial._runtime import listed, log_level, quiet
from mne_singletrial.denoising import IterativeICA, WaveletDenoiser
from mne_singletrial.measurement import measure_peaks
from mne_singletrial.simulation import simulate_epochs

_PROGRAM = "python -m mne_singletrial"
_CAUTION = (
    "Noise has peaks too: the status 'ok' means a peak, not that it is a response."
)
_METHODS = {
    "wavelet": "Peaks were measured after one wavelet mask, fitted to all conditions.",
    "iterative-ica": (
        "Iterative ICA pulls each trial's latency to the average's, and makes trials "
        "mixtures of each other. Do not use these latencies, and do not test these "
        "trials as if they were independent."
    ),
    "peaks": "Peaks were measured on the trials as they are.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {' '.join(message.split())}\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog=_PROGRAM,
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="EPOCHS_FILE",
        help="FIF or EEGLAB epochs; without one, a simulated N100")  # fmt: skip
    add("--tmin", type=float, default=0.05, help="start of the window, in seconds")
    add("--tmax", type=float, default=0.25, help="end of the window, in seconds")
    add("--mode", choices=("neg", "pos", "abs"), default=argparse.SUPPRESS,
        help="the peak's direction (default: abs; neg for the simulation)")  # fmt: skip
    add("--picks", nargs="+", metavar="NAME",
        help="names or types; None means the good data channels")  # fmt: skip
    add("--combine", choices=("mean",), help="measure the channels' mean, not each")
    add("--method", choices=_METHODS, default="wavelet",
        help="the denoiser before peak picking; 'peaks' has none")  # fmt: skip
    add("--seed", type=int, default=0, help="for the simulation and iterative ICA")
    add("--out", type=Path, default=Path("singletrial_results"), metavar="DIR",
        help="the folder for trials.csv and report.html")  # fmt: skip
    add("--version", action="version", version=__version__)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    status : int
        0. A bad file or option exits with status 2 and one line instead.
    """
    parser = _parser()
    options = parser.parse_args(argv)
    matplotlib.use("agg")
    try:
        _check_output(options.out)
        with log_level("INFO" if sys.stderr.isatty() else "WARNING"):
            analysis, cautions = _analyse_noting_warnings(options)
        paths = _save(analysis, options.out)
    except (ValueError, TypeError, OSError) as error:
        parser.error(str(error))
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)
    print(f"Measured {len(analysis.original)} trials, {analysis.settings['Window']}.")
    print(f"Table:  {paths[0]}\nReport: {paths[1]}")
    return 0


def _analyse_noting_warnings(options: Any) -> tuple[Analysis, list[str]]:
    """Hold warnings back, so that they reach the report and a failure is one line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")  # such as deprecations inside MNE
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        analysis = _analyse(options)
    cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
    if options.method == "iterative-ica":
        cautions.append(_METHODS[options.method])
    analysis.notes.extend(c for c in cautions if c not in analysis.notes)
    return analysis, cautions


def _analyse(options: Any) -> Analysis:
    if options.file is None:
        epochs = simulate_epochs(snr=0.5, random_state=options.seed)
    else:
        epochs = read_epochs_file(options.file)
    mode: Any = getattr(options, "mode", "abs" if options.file else "neg")
    channels = pick_names(epochs.info, _split_picks(options.picks, epochs.ch_names))

    def measure(trials: mne.BaseEpochs) -> Any:
        window = options.tmin, options.tmax
        return measure_peaks(
            trials, *window, mode=mode, picks=channels, combine=options.combine
        )

    table = measure(epochs)  # first, since it finds a wrong option before the slow part
    if not table["status"].isin(["ok", "edge"]).any():
        raise ValueError(
            f"Every trial is flat or NaN on {listed(table['channel'].unique())}."
        )
    denoised, denoiser = None, _denoiser(options, channels)
    if denoiser is not None:
        denoised = denoiser.fit_transform(epochs)
        table = measure(denoised)

    settings = {
        "Data": "a simulated N100" if options.file is None else options.file.name,
        "Trials": f"{len(epochs)} at {epochs.info['sfreq']:g} Hz",
        "Channels": ("mean of " if options.combine else "") + listed(channels),
        "Window": f"{options.tmin:g} to {options.tmax:g} s, mode {mode}",
        "Method": f"{options.method}, seed {options.seed}",
        "Versions": f"mne-singletrial {__version__}, MNE-Python {mne.__version__}",
    }
    notes = [_METHODS[options.method], _CAUTION]
    combined = options.combine is not None
    return Analysis(
        settings, notes, epochs, denoised, denoiser, channels, combined, table
    )


def _denoiser(options: Any, channels: list[str]) -> Any:
    if options.method == "iterative-ica":
        window = options.tmin, options.tmax
        return IterativeICA(*window, picks=channels, random_state=options.seed)
    return WaveletDenoiser(picks=channels) if options.method == "wavelet" else None


def _split_picks(
    picks: list[str] | None, ch_names: list[str]
) -> list[str] | str | None:
    """Accept ``Pz Cz`` and ``Pz,Cz`` alike."""
    if picks is None:
        return None
    groups = [[pick] if pick in ch_names else pick.split(",") for pick in picks]
    names = [name.strip() for group in groups for name in group if name.strip()]
    return names[0] if len(names) == 1 else names


def _check_output(folder: Path) -> None:
    nearest = next(
        path for path in (folder, *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir():
        raise ValueError(f"--out must be a folder, but {nearest} is a file.")
    for path in (folder / "trials.csv", folder / "report.html"):
        if path.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder.")


def _save(analysis: Analysis, folder: Path) -> list[Path]:
    """Finish both files out of sight, and only then move them into place."""
    with quiet():
        report = make_report(analysis)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            table, page = Path(scratch, "trials.csv"), Path(scratch, "report.html")
            write_csv(analysis.table, table)
            report.save(page, open_browser=False)
            return [path.replace(folder / path.name) for path in (table, page)]


if __name__ == "__main__":
    sys.exit(main())
