"""Downloads, from a server on the loopback interface."""

import hashlib
import socket
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mne_singletrial.datasets._fetch import Dataset, data_folder, fetch

FILES = {"a.txt": b"first", "sub/b.txt": b"second"}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that would have been slept."""
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    return slept


@pytest.fixture
def outages():
    """The paths at which the server fails, once for each time that they are listed."""
    return []


@pytest.fixture
def served(monkeypatch, outages):
    """A data set on a running server, and the list of the paths asked for."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if self.path in outages:
                outages.remove(self.path)
                self.send_error(503)
                return
            body = FILES.get(self.path[1:])
            self.send_response(200 if body else 404)
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        checksums = {
            name: hashlib.sha256(body).hexdigest() for name, body in FILES.items()
        }
        yield (
            Dataset(
                "demo", f"http://127.0.0.1:{server.server_port}/{{path}}", checksums
            ),
            requests,
        )
        server.shutdown()


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_downloads_once_and_then_writes_nothing(served, tmp_path):
    dataset, requests = served
    paths = fetch(dataset, list(FILES), tmp_path / "new")
    assert paths == [tmp_path / "new" / "demo" / name for name in FILES]
    assert [path.read_bytes() for path in paths] == list(FILES.values())
    before = contents(tmp_path)
    assert fetch(dataset, list(FILES), tmp_path / "new") == paths
    assert (contents(tmp_path), requests) == (before, ["/a.txt", "/sub/b.txt"])


@pytest.mark.parametrize(
    ("name", "cause"), [("a.txt", "checksum is wrong"), ("gone.txt", "404")]
)
def test_failed_download_leaves_no_file(served, tmp_path, name, cause):
    with pytest.raises(OSError, match=cause):
        fetch(replace(served[0], checksums={name: "0" * 64}), [name], tmp_path)
    assert not any(path.is_file() for path in contents(tmp_path))


def test_failed_request_is_tried_again_after_a_pause(served, outages, pauses, tmp_path):
    outages += ["/a.txt", "/a.txt", "/sub/b.txt"]
    paths = fetch(served[0], list(FILES), tmp_path)
    assert [path.read_bytes() for path in paths] == list(FILES.values())
    assert len(pauses) == 3


def test_file_that_keeps_failing_does_not_cost_the_others(served, outages, tmp_path):
    dataset, requests = served
    outages += ["/a.txt"] * 3
    with pytest.raises(OSError, match=r"a\.txt .*503.*Missing now: 1 of 2"):
        fetch(dataset, list(FILES), tmp_path)
    requests.clear()
    fetch(dataset, list(FILES), tmp_path)
    assert requests == ["/a.txt"]


def test_server_that_is_down_is_not_asked_for_every_file(served, tmp_path):
    dataset, requests = served
    checksums = {f"{number}.txt": "0" * 64 for number in range(50)}
    with pytest.raises(OSError, match="Missing now: 50 of 50"):
        fetch(replace(dataset, checksums=checksums), list(checksums), tmp_path)
    assert len(set(requests)) == 3


def test_changed_file_is_named_and_kept(served, tmp_path):
    (path,) = fetch(served[0], ["a.txt"], tmp_path)
    path.write_text("my edits")
    with pytest.raises(OSError, match=r"a\.txt is not the published file"):
        fetch(served[0], ["a.txt"], tmp_path)
    assert path.read_text() == "my edits"


def test_no_network_says_where_to_put_the_files(served, tmp_path):
    with socket.socket() as deaf:  # bound, but not listening
        deaf.bind(("127.0.0.1", 0))
        offline = replace(
            served[0], address=f"http://127.0.0.1:{deaf.getsockname()[1]}/{{path}}"
        )
        with pytest.raises(OSError, match="MNE_SINGLETRIAL_DATA") as error:
            fetch(offline, list(FILES), tmp_path)
    assert str(tmp_path / "demo" / "a.txt") in str(error.value)
    assert offline.url("a.txt") in str(error.value)


def test_folder_is_the_argument_then_our_setting_then_mnes(monkeypatch, tmp_path):
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "mne"))
    monkeypatch.setenv("MNE_SINGLETRIAL_DATA", str(tmp_path / "ours"))
    assert data_folder(tmp_path) == tmp_path
    assert data_folder(None) == tmp_path / "ours"
    monkeypatch.setenv("MNE_SINGLETRIAL_DATA", "")
    assert data_folder(None) == tmp_path / "mne" / "MNE-singletrial-data"
