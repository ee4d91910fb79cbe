import hashlib
import io
import ssl
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import trustme

from bankucb.datasets import download, named
from bankucb.datasets.named import load_named
from bankucb.datasets.table import DataUnavailableError
from bankucb.errors import InputError

TABLE = b"size,Class\n1.5,a\n2.5,b\n0.5,a\n"


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("README", "other")
        members.writestr("some folder/renamed.arff", content)
    return archive.getvalue()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A local server that publishes a stand-in for Rice, and empty folders to look in."""
    state = SimpleNamespace(body=zipped(TABLE), status=200, requests=0, before_reply=lambda: None)
    state.lengths = None

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            state.before_reply()
            self.send_response(state.status)
            for length in state.lengths or [len(state.body)]:
                self.send_header("Content-Length", str(length))
            with suppress(ConnectionError):  # the client may have given up
                self.end_headers()
                self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}/rice.zip"
    published = named.PublishedFile("rice.arff", url, hashlib.sha256(TABLE).hexdigest(), "Class")
    monkeypatch.setattr(named, "PUBLISHED", {"rice": published})
    state.data, state.cache = tmp_path / "data", tmp_path / "cache"
    state.data.mkdir()
    monkeypatch.setenv("BANKUCB_DATA_DIR", str(state.data))
    monkeypatch.setenv("BANKUCB_CACHE_DIR", str(state.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BANKUCB_OFFLINE", raising=False)
    yield state
    server.shutdown()
    server.server_close()


def test_the_data_folder_comes_first(site):
    (site.data / "rice.arff").write_bytes(TABLE)
    table = load_named("rice")
    assert table.features[:, 0].tolist() == [1.5, 2.5, 0.5]
    assert table.sha256 == hashlib.sha256(TABLE).hexdigest()
    assert site.requests == 0 and not site.cache.exists()


def test_so_does_its_subfolder_of_tables(site):
    (site.data / "tables").mkdir()
    (site.data / "tables/rice.arff").write_bytes(TABLE)
    assert len(load_named("rice").features) == 3 and site.requests == 0


def test_a_download_is_found_by_its_hash_and_cached(site):
    assert (
        load_named("rice").arm_names == load_named("rice", download=False).arm_names == ("a", "b")
    )
    assert site.requests == 1
    assert [path.name for path in site.cache.iterdir()] == ["rice.arff"]
    assert not list(site.data.iterdir())


def test_two_downloads_at_once_leave_one_whole_file(site):
    site.before_reply = threading.Barrier(2, timeout=30).wait
    with ThreadPoolExecutor(2) as pool:
        tables = list(pool.map(load_named, ["rice", "rice"]))
    assert [len(table.features) for table in tables] == [3, 3]
    assert [path.read_bytes() for path in site.cache.iterdir()] == [TABLE]


@pytest.mark.parametrize("switch", ["argument", "environment"])
def test_offline_says_which_file_to_put_where(site, monkeypatch, switch):
    if switch == "environment":
        monkeypatch.setenv("BANKUCB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match=r"rice\.arff") as error:
        load_named("rice", download=switch != "argument")
    assert str(site.data) in str(error.value) and len(str(error.value).splitlines()) == 2
    assert site.requests == 0


@pytest.mark.parametrize(
    ("status", "body", "reason"),
    [
        (404, b"", "HTTP 404"),
        (200, b"<html>Please log in</html>", "not a whole zip"),
        (200, zipped(TABLE + b"9,b\n"), "SHA-256"),
    ],
    ids=["gone", "not a zip", "changed"],
)
def test_a_bad_download_is_not_kept(site, status, body, reason):
    site.status, site.body = status, body
    with pytest.raises(DataUnavailableError, match=reason):
        load_named("rice")
    assert not list(site.cache.iterdir())


@pytest.mark.parametrize(("extra", "reason"), [([99], "cut short"), ([0, 0], "malformed header")])
def test_a_broken_reply_is_not_called_no_connection(site, extra, reason):
    site.lengths = [len(site.body) + more for more in extra]
    with pytest.raises(DataUnavailableError, match=reason):
        load_named("rice")


def test_a_bad_certificate_is_told_from_no_connection(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"https://127.0.0.1:{server.server_port}/rice.zip"
        with pytest.raises(download.DownloadError, match="certificate is not trusted"):
            download.fetch_member(url, "", tmp_path / "rice")
    with pytest.raises(download.DownloadError, match="no connection"):
        download.fetch_member(url, "", tmp_path / "rice")


def test_a_silent_server_times_out(site, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.05)
    given_up = threading.Event()
    site.before_reply = lambda: given_up.wait(30)
    with pytest.raises(DataUnavailableError, match="timed out"):
        load_named("rice")
    given_up.set()


def test_a_changed_file_is_an_error_and_not_a_missing_data_set(site):
    (site.data / "rice.arff").write_bytes(TABLE[:-3])
    with pytest.raises(InputError, match="is not the published file") as error:
        load_named("rice")
    assert not isinstance(error.value, DataUnavailableError) and site.requests == 0


@pytest.mark.parametrize(
    ("name", "shape", "arms"),
    [("breast_cancer", (569, 30), 2), ("digits", (1797, 61), 10), ("wine", (178, 13), 3)],
)
def test_bundled_data_sets(name, shape, arms):
    table = load_named(name, download=False)
    assert (table.features.shape, table.rewards.shape[1]) == (shape, arms)
    assert (table.rewards.sum(axis=1) == 1).all() and len(table.feature_names) == shape[1]
