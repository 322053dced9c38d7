"""Turn the settings in an earlier run's analysis.json back into flags."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mne_singletrial._mne import display_unit

WINDOW = ("tmin", "tmax", "mode", "channel")
KEYWORDS = ("lock", "contrast", "max_shift", "shapes")
# What the command works out itself, and where that run put its own results.
_NOT_REPEATED = ("is_demonstration", "settings", "out", "save_study")
_PATHS = ("files", "behavior", "participants", "norms")
_MOST_BYTES = 10_000_000


def flag_of(name: str) -> str:
    """Return the flag of an option or an argument."""
    return f"--{name.replace('_', '-')}"


def saved_words(path: Path) -> dict[str, list[str]]:
    """Return the words of the command line that give each saved option."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is too large")
        content = json.loads(path.read_bytes())
        settings = _as_given(dict(content["settings"]))
        folder = Path(content.get("directory", "."))
        for name in _PATHS if folder.is_dir() else ():  # or else it has been moved
            settings[name] = _from(folder, settings.get(name))
        return {
            name: _words(name, value)
            for name, value in settings.items()
            if name not in _NOT_REPEATED and value is not None and value != []
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"--settings needs the analysis.json of an earlier run, but {path} cannot "
            f"be read as one ({type(error).__name__}: {error})."
        ) from None


def _as_given(settings: dict[str, Any]) -> dict[str, Any]:
    """Take out the defaults that were filled in, and that could not have been given."""
    if any(map(settings.get, ("components", "is_demonstration", "norms"))):
        settings |= dict.fromkeys(WINDOW)
    if settings.get("response") and settings.get("rt") == "rt":
        settings["rt"] = None
    return settings


def _from(folder: Path, paths: Any) -> Any:
    if isinstance(paths, list):
        return [_from(folder, path) for path in paths]
    is_as_it_is = paths in (None, "none") or folder == Path.cwd()
    return paths if is_as_it_is else str(folder / paths)


def _words(name: str, value: Any) -> list[str]:
    flag = flag_of(name)
    if name == "files":
        return [f"./{x}" if x.startswith("-") else x for x in value]
    if name == "components":
        specs = (
            [value] if value == "auto" else map(component_spec, value, value.values())
        )
        return [f"--component={spec}" for spec in specs]
    if name in ("check", "borrow"):
        return [f"--no-{name}"] * (not value)
    if isinstance(value, bool):
        return [flag] * value
    if not isinstance(value, list):
        return [f"{flag}={value}"]
    return [flag, *map(_WRITERS.get(name, _plain), value)]


def _plain(value: Any) -> str:
    return "none" if value is None else str(value)


def component_spec(name: str, fields: dict[str, Any]) -> str:
    """Write the fields of a `Component` as the value of ``--component``."""
    window = [name, *(_plain(fields[x]) for x in WINDOW[:3]), fields["channel"]]
    fields = fields | {"contrast": ",".join(fields.get("contrast") or ())}
    keywords = (x for x in KEYWORDS if fields.get(x))
    return ":".join([*filter(None, window), *(f"{x}={fields[x]}" for x in keywords)])


def _group(group: dict[str, Any]) -> str:
    return f"{group['name']}=" * bool(group["name"]) + ",".join(group["patterns"])


_WRITERS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("events", "response", "cuts", "bad_segments", "bads"), _group),
    "channel_types": "=".join,
    "reject": lambda x: f"{x[0]}={x[1] * display_unit(x[0])[0]:.15g}",
}
