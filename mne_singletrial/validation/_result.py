"""The result of a recovery check, in numbers and in words."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from mne_singletrial._bridge import display_unit, html_table
from mne_singletrial.measurement import ComponentModel
from mne_singletrial.viz import plot_recovery

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL = "component"
LATENCY_R, AMPLITUDE_R, AMPLITUDE_ERROR = 0.7, 0.5, 0.15
MEASURES = ("r", "slope", "error", "coverage", "effect")
COLUMNS = [
    *(f"{name}_{measure}" for name in ("latency", "amplitude") for measure in MEASURES),
    "measured",
    "null_ok",
    "null_amplitude",
]
_HEADLINES = {
    "latency": "Each trial's latency and amplitude are usable.",
    "amplitude": "Each trial's amplitude is usable, but its latency is not.",
    "average": "A component is there, but single trials say little about it.",
    "none": "There is no evidence of a component. Single-trial numbers describe noise.",
}
_NO_PEAK = (
    "A component is there, but the window holds no such peak, so single-trial numbers "
    "refer to an end of it. Move or widen the window."
)


@dataclass(frozen=True, eq=False, repr=False)
class Recovery:
    """The result of :func:`check_recovery`. Print it, or show it in a notebook.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each method, with means over the runs. For ``latency`` and
        ``amplitude``: ``_r`` and ``_slope`` against the truth; the root-mean-square
        ``_error``, for latency less its mean; the ``_coverage`` of the intervals; and
        the share of a planted ``_effect`` that is kept, in the unshrunk column if there
        is one. Then the share of trials ``measured``; and with nothing planted, the
        share called ``"ok"`` (``null_ok``) and their mean ``null_amplitude``.
    trials : pandas.DataFrame
        The planted and measured values of the first run.
    model : ComponentModel
        The model of the real trials.
    n_runs : int
        The runs with a planted component. As many had none.
    seed : int
        The ``random_state`` that repeats the check.
    own_noise : bool
        True if the noise came from the trials, and False if from another recording.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> result = mst.check_recovery(epochs, 0.05, 0.25, "neg", methods=[], n_runs=2)
    >>> result.table.index.tolist()
    ['component', 'peaks', 'constant']
    """

    table: pd.DataFrame
    trials: pd.DataFrame
    model: ComponentModel
    n_runs: int
    seed: int
    own_noise: bool

    @property
    def verdict(self) -> Literal["latency", "amplitude", "average", "none"]:
        """What the component model can tell of single trials; see `check_recovery`."""
        if not self.model.has_component_:
            return "none"
        if self._misses_the_peak:
            return "average"
        ours = self.table.loc[MODEL]
        tracks = ours["amplitude_r"] >= AMPLITUDE_R
        # Amplitudes that hardly vary have no correlation to show, however exact.
        exact = ours["amplitude_error"] <= AMPLITUDE_ERROR * abs(self.model.amplitude_)
        if ours["latency_r"] >= LATENCY_R and (tracks or exact):
            return "latency"
        return "amplitude" if tracks else "average"

    @property
    def headline(self) -> str:
        """The verdict, and what it means."""
        meaning = _NO_PEAK if self._misses_the_peak else _HEADLINES[self.verdict]
        return f'Verdict: "{self.verdict}". {meaning}'

    @property
    def _misses_the_peak(self) -> bool:
        model = self.model
        return model.has_component_ and model.has_latency_ and not model.has_peak_

    @property
    def grounds(self) -> str:
        """The reasons for the verdict, as a paragraph."""
        model, ours = self.model, self.table.loc[MODEL]
        test = f"p = {model.p_value_:.2g}, by random changes of sign"
        is_contrast = model.contrast is not None
        if self.verdict == "none":
            finding = (
                "The two sets of trials differ no more than noise makes them"
                if is_contrast
                else "The trials have no more in common than noise has"
            )
            return (
                f"{finding} ({test}; a component needs p < 0.01). Nothing was planted, "
                "since an average of noise, once planted, is recovered like a real "
                "response."
            )
        factor, unit = display_unit(self.model.ch_type_)
        relation = "of the two sets differ by" if is_contrast else "share"
        timing = f"on {model.channel_}. It is a slow wave, and has no latency"
        latency_r = ""
        if model.has_latency_:
            timing = (
                f"at {1e3 * model.latency_:.0f} ms on {model.channel_}, whose latency "
                f"has an SD of {1e3 * model.jitter_:.0f} ms"
            )
            found = ours["latency_r"]
            latency_r = f"latency with r = {found:.2f} (usable from {LATENCY_R}) and "
        return (
            f"The {model.template_.nave} trials {relation} a component ({test}) of "
            f"{factor * model.amplitude_:.1f} {unit} {timing}. When it was planted in "
            f"{'their own' if self.own_noise else 'the given'} noise, the component "
            f"model recovered {latency_r}amplitude with r = {ours['amplitude_r']:.2f} "
            f"(usable from {AMPLITUDE_R}). This holds if the response keeps its shape "
            "from trial to trial, which the check assumes."
        )

    def readable(self) -> pd.DataFrame:
        """Return the table as text, with a column for each method.

        Returns
        -------
        table : pandas.DataFrame
            In milliseconds, percent and MNE's units for plots.
        """
        factor, unit = display_unit(self.model.ch_type_)
        rows: dict[str, tuple[str, float, int]] = {}
        for name, scale, symbol in (
            ("latency", 1e3, "ms"),
            ("amplitude", factor, unit),
        ):
            title = name.capitalize()
            rows[f"{name}_r"] = (f"{title}: correlation", 1, 2)
            rows[f"{name}_slope"] = (f"{title}: slope", 1, 2)
            rows[f"{name}_error"] = (f"{title}: error ({symbol})", scale, 1)
            rows[f"{name}_coverage"] = (f"{title}: in its interval (%)", 100, 0)
            rows[f"{name}_effect"] = (f"{title}: effect kept (%)", 100, 0)
        rows["measured"] = ("Trials measured (%)", 100, 0)
        rows["null_ok"] = ("In noise alone: called ok (%)", 100, 0)
        rows["null_amplitude"] = (f"In noise alone: amplitude ({unit})", factor, 1)
        cells = {
            label: (scale * self.table[name]).map(f"{{:z.{digits}f}}".format, "ignore")
            for name, (label, scale, digits) in rows.items()
            if self.table[name].notna().any()
        }
        return pd.DataFrame(cells).T.fillna("–").rename_axis(columns=None)

    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot measured against planted values, for each method.

        Parameters
        ----------
        axes : array-like of Axes | None
            As in :func:`mne_singletrial.viz.plot_recovery`.
        show : bool
            Show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return plot_recovery(self, axes=axes, show=show)

    def __repr__(self) -> str:
        text = textwrap.fill(f"{self.headline} {self.grounds}", 88)
        return f"{text}\n\n{self.readable().to_string()}"

    def _repr_html_(self) -> str:
        text = f"<b>{escape(self.headline)}</b> {escape(self.grounds)}"
        return f"<p>{text}</p>{html_table(self.readable())}"
