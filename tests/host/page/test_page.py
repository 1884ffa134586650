"""The page's access control and server. tests/system/test_browser.py drives it in a real browser."""

import http.client
import json
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from served import SMALL, is_tracking, take_until, wait_for
from wearer import THIRTEEN, looking_at, targets_at
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import pyeye
from pyeye.headset.control.wearers import Wearers
from pyeye.host.page import Page


@pytest.fixture
def page(serve):
    with Page(serve(SMALL).address) as page:
        yield page


def status_of(page, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_printed_address_from_its_own_origin_is_served(page):
    path, socket = urlsplit(page.url).path, page.url.replace("http", "ws") + "socket"
    assert [status_of(page, path + name) for name in ("", "main.js", "?calibrate=1", "../tab.py")] == [
        200,
        200,
        200,
        404,
    ]
    assert [status_of(page, other) for other in ("/", "/main.js", "/guess/", "/%FF/")] == [403] * 4
    assert status_of(page, path, Host="attacker.example") == 403
    with pytest.raises(InvalidStatus, match="403"), connect(socket, origin="http://attacker.example", proxy=None):
        pass


def test_closing_the_tab_ends_the_wait_for_a_calibration(page):
    with connect(page.url.replace("http", "ws") + "socket", proxy=None) as tab:
        tab.send('{"id": 1, "do": "open"}')
        tab.send('{"id": 2, "do": "accept"}')
        replies = (message for message in map(json.loads, tab) if message.get("id") == 2)
        assert "start the calibration again" in next(replies)["error"]
    assert page.wait_for_calibration(30) == "the page was closed"


def test_mistakes_are_one_line(run_pyeye, page):
    assert "no headset is paired" in run_pyeye("view", "glases", fails=True).stderr
    assert "no headset is paired" in run_pyeye("calibrate", "glases", fails=True).stderr
    assert "--degree is not for a headset" in run_pyeye("calibrate", "127.0.0.1:1", "--degree", "2", fails=True).stderr
    assert "choose another" in run_pyeye("view", "127.0.0.1:1", "--port", urlsplit(page.url).port, fails=True).stderr


def ask(tab, do, **fields):
    tab.send(json.dumps({"id": 1, "do": do, **fields}))
    return next(message for message in map(json.loads, tab) if message.get("id") == 1)


@contextmanager
def open_tab(page):
    with connect(page.url.replace("http", "ws") + "socket", proxy=None, max_queue=None) as tab:
        next(message for message in map(json.loads, tab) if message.get("status"))
        yield tab


def test_a_recording_overwrites_nothing_and_is_completed_when_the_page_closes(serve, tmp_path, monkeypatch, recwarn):
    served = serve("[stream]\nbudget_mbit = 2")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.arrows").write_text("kept")
    with served.connect(samples=False) as headset:
        headset.select_wearer("../a/b")
        with Page(served.address) as page, open_tab(page) as tab:
            assert "already a recording" in ask(tab, "record", name="old.arrows")["error"]
            for name in ("../up", "a\\b", ".hidden", "é" * 101):
                assert "no folder" in ask(tab, "record", name=name)["error"]
            assert "error" not in ask(tab, "record", on=True)
            assert "already recording" in ask(tab, "record", name="second")["error"]
            wait_for(lambda: headset.status()["raw"]["bytes"] > 2e6)
        assert len(headset.list_raw()) == 1
    assert any("the page was closed); get the raw packets" in str(each.message) for each in recwarn)
    assert (tmp_path / "old.arrows").read_text() == "kept"
    (path,) = tmp_path.glob("_._a_b-*.arrows")
    assert len(pyeye.read_gaze(path).samples)


def test_a_cancelled_recentre_changes_nothing(serve):
    served = serve('[camera]\nseed = 1\nprotocol = "fixation"')
    calibration = pyeye.Calibration.fit([looking_at(THIRTEEN)], targets_at(THIRTEEN), 346, 260)
    Wearers(served.folder / "state").store("P01", [calibration])
    with served.connect() as headset, Page(served.address) as page, open_tab(page) as tab:
        headset.select_wearer("P01")
        take_until(headset, is_tracking)
        tab.send('{"id": 2, "do": "recentre"}')
        wait_for(lambda: headset.status()["stream"]["clients"] == 3)
        tab.send('{"id": 3, "do": "cancel"}')
        assert "error" in next(message for message in map(json.loads, tab) if message.get("id") == 2)
        wait_for(lambda: headset.status()["stream"]["clients"] == 2)
        assert headset.check()["error"] > 3
