"""The command's arguments."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from mne_singletrial import __version__
from mne_singletrial._bridge import first_part
from mne_singletrial.denoising._by_name import DENOISERS

METHODS = ("component", "peaks", *DENOISERS)


class Parser(argparse.ArgumentParser):
    """Reports any fault in one line."""

    def __init__(self) -> None:
        super().__init__(
            prog="python -m mne_singletrial",
            description="Measure every trial in files of epochs, check whether the "
            "numbers are real, and write a table and a report.",
            formatter_class=argparse.ArgumentDefaultsHelpFormatter,
            allow_abbrev=False,
        )
        add = self.add_argument
        add("files", nargs="*", type=Path, metavar="EPOCHS_FILE",
            help="FIF or EEGLAB epochs; without any, a simulated N100")  # fmt: skip
        add("--tmin", type=float, default=0.05, help="start of the window, in seconds")
        add("--tmax", type=float, default=0.25, help="end of the window, in seconds")
        add("--mode", choices=("neg", "pos", "abs"), default=argparse.SUPPRESS,
            help="the peak's direction (default: abs; neg if simulated)")  # fmt: skip
        add("--channel", metavar="NAME",
            help="the component's channel; None is where it is largest")  # fmt: skip
        add("--picks", nargs="+", metavar="NAME",
            help="channels or types to use; None is the good data ones")  # fmt: skip
        add("--method", choices=METHODS, default="component",
            help="the model, or peak picking alone or after a denoiser")  # fmt: skip
        add("--combine", choices=("mean",), help="pick peaks on the channels' mean")
        add("--seed", type=int, default=0, help="for all that is random")
        add("--n-jobs", type=int, default=1, metavar="N",
            help="files to analyse at once; -1 is one for each core")  # fmt: skip
        add("--out", type=Path, default=Path("singletrial_results"), metavar="DIR",
            help="the folder for trials.csv and report.html")  # fmt: skip
        add("--version", action="version", version=__version__)

    def read(self, argv: Sequence[str] | None) -> argparse.Namespace:
        """Return the options, if they make sense whatever the files hold."""
        options = self.parse_intermixed_args(argv)
        options.mode = getattr(options, "mode", "abs" if options.files else "neg")
        # A file that is named twice would count twice in the table.
        options.files = list({path.resolve(): path for path in options.files}.values())
        # Reading the first part of a split file reads the others too.
        named = {path.resolve() for path in options.files}
        options.files = [
            p for p in options.files if first_part(p.resolve()) not in named
        ]
        if not options.tmin < options.tmax:
            self.error(f"--tmin {options.tmin} must be before --tmax {options.tmax}.")
        if options.seed < 0 or options.n_jobs == 0:
            self.error("--seed cannot be negative, and --n-jobs cannot be 0.")
        if options.combine and options.method == "component":
            self.error("--combine is for peak picking. Add --method peaks, or drop it.")
        if options.channel and options.method != "component":
            self.error("--channel is for the component model. Use --picks.")
        return options

    def error(self, message: str) -> NoReturn:
        """Print one line, and exit with the status 2."""
        self.exit(2, f"error: {' '.join(message.split())}\n")


def split_picks(picks: list[str] | None, ch_names: list[str]) -> list[str] | str | None:
    """Accept ``Pz Cz`` and ``Pz,Cz`` alike."""
    if picks is None:
        return None
    groups = [[pick] if pick in ch_names else pick.split(",") for pick in picks]
    names = [name.strip() for group in groups for name in group if name.strip()]
    return names[0] if len(names) == 1 else names
