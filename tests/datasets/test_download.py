"""Downloads, from a server on this machine alone."""

import hashlib
import socket
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

import pooch.core
import pytest

from mlplatform import InputError
from mlplatform.datasets.catalog import database_folder, open_dataset

FILES = {"100.hea": b"100 1 360 2\n100.dat 16 200 12 0 0 0 0 MLII\n", "100.dat": b"\xc8\0\x90\x01"}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/mitdb/1.0.0/")
        self.server.asked[name] += 1
        faults = self.server.faults.get(name)
        body = faults.pop() if faults else self.server.files.get(name, 404)
        self.send_response(body if isinstance(body, int) else 200)
        self.end_headers()
        self.wfile.write(b"" if isinstance(body, int) else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty data folder, and as the mirror a port of ours that refuses every connection."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLPLATFORM_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("MLPLATFORM_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(pooch.core.time, "sleep", lambda seconds: None)
        yield tmp_path / "data"


@pytest.fixture
def mirror(home, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        listed = FILES | {"../100.atr": b"outside", "notes.pdf": b"no record", "x/100.dat": b"a variant"}
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in listed.items())
        server.files = listed | {"RECORDS": b"100\n", "SHA256SUMS.txt": sums.encode()}
        server.faults, server.asked = {}, Counter()
        monkeypatch.setenv("MLPLATFORM_MIRROR", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_records_alone_are_fetched_once_with_progress(mirror, home):
    shown = []

    def progress(names, description, total):
        shown.append((description, total))
        return names

    for _ in range(2):
        dataset = open_dataset("mitdb", progress=progress)
    assert dataset.entries[0].load().signal.tolist() == [1, 2]
    assert shown == [("Downloading mitdb", 2)]
    assert mirror.asked == dict.fromkeys([*FILES, "RECORDS", "SHA256SUMS.txt"], 1)
    assert {file.name: file.read_bytes() for file in (home / "mitdb").iterdir()} == FILES


def test_a_failed_or_damaged_file_is_asked_for_again(mirror):
    mirror.faults["100.dat"] = [503, b"cut"]
    assert (database_folder("mitdb") / "100.dat").read_bytes() == FILES["100.dat"]
    assert mirror.asked["100.dat"] == 3


@pytest.mark.parametrize(
    ("fault", "cause"), [(b"other", "100.hea does not match its checksum"), (500, "500")]
)
def test_a_lasting_fault_leaves_no_database_and_the_next_try_resumes(mirror, home, fault, cause):
    mirror.faults["100.hea"] = [fault] * 4
    with pytest.raises(InputError, match=cause):
        database_folder("mitdb")
    assert not (home / "mitdb").exists()
    assert (database_folder("mitdb") / "100.hea").read_bytes() == FILES["100.hea"]
    assert mirror.asked["100.dat"] == 1


def test_a_page_in_place_of_the_lists_is_no_database(mirror, home):
    mirror.faults["SHA256SUMS.txt"] = [b"<html>Please log in</html>"]
    with pytest.raises(InputError, match="name no records"):
        database_folder("mitdb")


def test_offline_says_what_to_fetch_and_where_to_put_it(cli, home):
    result = cli("train", "arrhythmia")
    assert result.status == 2
    assert "the server cannot be reached" in result.err
    assert f"/mitdb/1.0.0/ and put their files in {home / 'mitdb'}" in result.err
    assert not home.exists()
