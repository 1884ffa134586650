"""The config file and the boot settings, as flashing writes them."""

import pytest

from pyeye.config import DEFAULT_TEXT, parse_config
from pyeye.errors import InputError
from pyeye.host.flashing import board
from pyeye.host.flashing.agent.system_files import BEGIN, with_block
from pyeye.host.flashing.config_text import format_value, parse_value, value_of, with_value

SOURCES = {"davis346": "davis", "edvs": "edvs:/dev/ttyUSB0", "sim": "sim"}  # by the value of --camera


@pytest.mark.parametrize("camera", SOURCES)
@pytest.mark.parametrize("model", ["zero2w", "pi4", "pi5", None])
def test_a_first_config_is_valid_and_keeps_the_comments(model, camera):
    text = board.first_config(model, camera)
    config = parse_config(text)
    assert (config.camera.source, config.stream.address.is_loopback) == (SOURCES[camera], False)
    assert bool(config.gpio.infrared_pin) == (model is not None and camera != "sim")
    assert text.count("#") == DEFAULT_TEXT.count("#")


@pytest.mark.parametrize(
    ("key", "word", "expected"),
    [
        ("stream.budget_mbit", "8", 8),
        ("camera.flip_x", "true", True),
        ("camera.roi", "[1, 2, 30, 40]", [1, 2, 30, 40]),
        ("camera.davis_biases", "{on = [5, 200]}", {"on": [5, 200]}),
        ("camera.davis_biases.on", "[5, 200]", [5, 200]),
        ("camera.library", "/lib/libcaer.so.3", "/lib/libcaer.so.3"),
        ("battery.supply", "12", "12"),
        ("battery.supply", '"quoted"', "quoted"),
        ("battery.supply", '"a"\nversion = 2', '"a"\nversion = 2'),
    ],
)
@pytest.mark.parametrize("text", [DEFAULT_TEXT, "", "camera.seed = 1\r\nbattery = {cells = 2}\r\n"])
def test_a_typed_value_reads_back(text, key, word, expected):
    text = with_value(text, key, parse_value(key, word))
    parse_config(text)
    assert value_of(text, key) == expected


def test_what_is_left_out_reads_as_its_default():
    assert format_value(value_of("", "stream.max_clients")) == "8"
    assert "exposure_us = 4000" in format_value(value_of("", "camera"))
    with pytest.raises(InputError, match=r"did you mean stream\.max_clients"):
        value_of("", "stream.max_client")


@pytest.mark.parametrize("key", ["", "a..b", "version.x", "camera.source.x"])
def test_an_invalid_key_is_refused(key):
    with pytest.raises(InputError):
        with_value(DEFAULT_TEXT, key, 1)


def test_the_boot_block_is_changed_in_place_and_leaves_no_trace():
    before, after = b"# caf\xe9\n[cm4]\notg_mode=1\n", b"mine=1\n"
    text = with_block(with_block(before, b"a=1") + after, b"b=2")
    assert text == with_block(before, b"b=2") + after
    assert b"[all]\nb=2\n" in text
    assert with_block(text, None) == before + after
    assert b"a=1" not in with_block(with_block(before, b"a=1").replace(b"\n", b"\r\n"), None)
    assert with_block(b"last=1", b"a=1").startswith(b"last=1\n#")


def test_a_block_that_lost_its_end_removes_none_of_the_users_lines():
    damaged = BEGIN + b"\nmine=1\n"
    assert with_block(with_block(damaged, b"a=1"), None) == damaged
