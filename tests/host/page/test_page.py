"""The page's access control and server. tests/system/test_browser.py drives it in a real browser."""

import http.client
import json
from urllib.parse import urlsplit

import pytest
from served import SMALL
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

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
