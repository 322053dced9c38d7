"""The options that say how trials are prepared."""

from argparse import Namespace
from dataclasses import dataclass

from mne_singletrial._bridge import Limits
from mne_singletrial._command.inputs.events import EventGroup

DEFAULT_EPOCH = (-0.2, 0.8)


@dataclass(frozen=True)
class Recipe:
    """The same for all people. None or empty is a flag that was not given."""

    events: tuple[EventGroup, ...]
    responses: tuple[EventGroup, ...]
    max_rt: float | None
    epoch: tuple[float, float] | None
    baseline: Limits | None
    no_baseline: bool
    band: Limits | None
    reference: tuple[str, ...]
    reject: dict[str, float]  # in SI units
    milliseconds: tuple[str, ...]
    time_columns: tuple[str, ...]  # which the analysis will take for seconds

    @classmethod
    def of(cls, options: Namespace) -> "Recipe":
        """Return what the parsed options say."""
        parts = options.components if isinstance(options.components, dict) else {}
        times = [options.rt, *(component.lock for component in parts.values())]
        return cls(
            events=tuple(options.events or ()),
            responses=tuple(options.response or ()),
            max_rt=options.max_rt,
            epoch=options.epoch,
            baseline=options.baseline,
            no_baseline=options.no_baseline,
            band=options.filter,
            reference=tuple(options.reference or ()),
            reject=dict(options.reject or ()),
            milliseconds=tuple(dict.fromkeys(options.milliseconds or ())),
            time_columns=tuple(dict.fromkeys(filter(None, times))),
        )
