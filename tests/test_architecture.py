"""The import rules, and the promises made of every public name."""

import ast
import inspect
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from numpydoc.validate import validate

import mne_singletrial as mst

PACKAGE = Path(mst.__file__).parent
FILES = sorted(PACKAGE.rglob("*.py"))
TESTS = Path(__file__).parent

# Imports point only down this list. Parts on one line do not import each other.
LAYERS = [
    {"__main__"},
    {"__init__"},
    {"_accessor", "_command"},
    {"_report", "reading"},
    {"study"},
    {"validation", "_models"},
    {"measurement", "overlap"},
    {"live"},
    {"component", "denoising", "detection", "features", "separation"},
    {"simulation", "datasets", "viz", "metrics"},
    {"_estimator"},
    {"_storage"},
    {"_io"},
    {"_mne"},
    {"_utils"},
    {"_numerics"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
DATA_ACCESS = {"get_data", "apply_function", "EpochsArray", "RawArray", "EvokedArray"}


def defined_names():
    for node in (n for path in FILES for n in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", getattr(node, "id", ""))


OUR_NAMES = set(defined_names())


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


def violations(source, part, is_mathematics=False):
    tree = ast.parse(source)
    for root, *rest in imported_names(tree):
        if root == "":
            yield "relative import"
        elif root == "mne_singletrial":
            target = rest[0] if rest and rest[0] in DEPTH else "__init__"
            if (
                target != part
                and DEPTH[target] <= DEPTH[part]
                and rest != ["__version__"]
            ):
                yield f"imports {target}"
            elif target != part and len(rest) > 2:
                yield f"goes past the __init__ of {target}"
        elif any(map(is_private, rest)):
            yield f"imports a private name of {root}"
        elif (is_mathematics or part == "_numerics") and root in ("mne", "pandas"):
            yield f"imports {root}"
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            if is_private(node.attr) and node.attr not in OUR_NAMES | {"_replace"}:
                yield f"uses a library's private attribute {node.attr}"
            if node.attr == "singletrial" and part != "_accessor":
                yield "uses the accessor"
        if isinstance(node, ast.Call) and part not in ("_mne", "_io"):
            called = getattr(node.func, "attr", getattr(node.func, "id", None))
            if called in DATA_ACCESS:
                yield f"calls {called} outside _mne and _io"


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_import_rules(path):
    part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    is_mathematics = path.parent.name == "_engine" or path.stem.endswith("_math")
    assert (
        list(violations(path.read_text(encoding="utf-8"), part, is_mathematics)) == []
    )


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("import mne", "_numerics"),
        ("from mne_singletrial._mne.signals import read", "viz"),
        ("from mne_singletrial import measurement", "denoising"),
        ("from mne_singletrial.denoising import IterativeICA", "viz"),
        ("from mne._fiff.pick import pick_info", "_mne"),
        ("from sklearn.utils import _safe_indexing", "_mne"),
        ("epochs._raw_times", "_mne"),
        ("self._validate_params()", "_estimator"),
        ("epochs.get_data()", "denoising"),
        ("epochs.singletrial.pipe(f)", "viz"),
    ],
)
def test_the_rules_catch_a_breach(source, part):
    assert len(list(violations(source, part))) == 1


def test_no_two_files_have_one_name():
    names = Counter(path.stem.strip("_") for path in FILES if path.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def borrowed_modules(source, folder):
    """Yield what is imported from a test file, or from another folder than helpers."""
    for root, *rest in imported_names(ast.parse(source)):
        if root == "" or (
            root == "tests"
            and (
                rest[0] not in ("helpers", folder)
                or any(name.startswith("test_") for name in rest)
            )
        ):
            yield ".".join([root, *rest])


def test_what_tests_share_is_in_the_helpers():
    borrowed = [
        (path.name, module)
        for path in TESTS.rglob("*.py")
        for module in borrowed_modules(path.read_bytes(), path.parent.name)
    ]
    assert borrowed == []


@pytest.mark.parametrize(
    ("source", "folder"),
    [
        ("from tests.benchmarks import detection", "detection"),
        ("from tests.benchmarks.harness import timed", "helpers"),
        ("from tests.component.test_locks import press", "component"),
        ("from tests.storage import samples", "viz"),
        ("from . import test_locks", "component"),
    ],
)
def test_borrowing_is_caught(source, folder):
    assert len(list(borrowed_modules(source, folder))) == 1


def test_importing_does_not_import_pyplot():
    code = (
        "import sys; from mne import BaseEpochs, Evoked\n"
        "by_mne = 'matplotlib.pyplot' in sys.modules\n"  # as in MNE 1.10
        "import mne_singletrial\n"
        "sys.exit('matplotlib.pyplot' in sys.modules and not by_mne)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def public_names(module=mst):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public_names(member)
        else:
            yield f"{module.__name__}.{name}"


@pytest.mark.parametrize("name", list(public_names()))
def test_docstring_describes_each_argument_and_has_an_example(name):
    # These ask for optional sections, or object to MNE's style.
    optional = {"GL01", "ES01", "SA01", "PR06", "PR08", "RT02"}
    assert [e for e in validate(name)["errors"] if e[0] not in optional] == []
