"""Downloads, from a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import cfwork as cf
from cfwork.data import named
from cfwork.data.loading import LoadError
from tests.data.test_folders import TITLE, archive_of, write


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.archive)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        host.body = host.archive = archive_of(write(tmp_path, "ml-1m")).read_bytes()
        host.asked, host.status, host.cache = [], 200, tmp_path / "cache"
        monkeypatch.setenv("CFWORK_DATA", str(host.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(named, "BASE_URL", f"http://127.0.0.1:{host.server_port}/")
        monkeypatch.setitem(named.CHECKSUMS, "ml-1m", hashlib.md5(host.archive).hexdigest())
        threading.Thread(target=host.serve_forever, args=[0.01]).start()
        yield host
        host.shutdown()


def test_a_set_is_downloaded_once(server):
    for _ in range(2):
        ratings = cf.load("ml-1m")
        assert (ratings.name, len(ratings), ratings.title(7)) == ("ml-1m", 1, TITLE)
    assert server.asked == ["/ml-1m.zip"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "IncompleteRead"), ("altered", "checksum"), ("absent", "404")]
)
def test_a_failed_download_leaves_nothing_and_can_be_tried_again(server, fault, cause):
    server.body = {"cut": server.archive[:50], "altered": server.archive[::-1]}.get(fault, b"")
    server.status = 404 if fault == "absent" else 200
    with pytest.raises(LoadError, match=cause) as caught:
        cf.load("ml-1m")
    assert str(server.cache / "ml-1m.zip") in str(caught.value)
    assert list(server.cache.iterdir()) == []
    server.body, server.status = server.archive, 200
    assert len(cf.load("ml-1m")) == 1


def test_offline_the_archive_is_put_in_place_by_hand(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(LoadError, match=r"Fetch http.*ml-1m.zip by hand"):
        cf.load("ml-1m")
    (server.cache / "ml-1m.zip").write_bytes(server.archive[:-1])
    with pytest.raises(LoadError, match="there now has the wrong checksum"):
        cf.load("ml-1m")
    (server.cache / "ml-1m.zip").write_bytes(server.archive)
    assert len(cf.load("ml-1m")) == 1


def test_the_sample(sample):
    assert (len(sample), sample.n_users, sample.n_items) == (100_004, 671, 9_066)
    assert (sample.name, sample.title(1)) == ("sample", "Toy Story (1995)")
