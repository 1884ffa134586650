"""Finding and parsing the config file, and the messages for mistakes in it."""

import re
import tomllib
from pathlib import Path

import msgspec
import pytest

from pyeye import config as module
from pyeye.config import DEFAULT_TEXT, Config, StorageConfig, load_config, parse_config
from pyeye.config.reader import keys
from pyeye.errors import InputError
from pyeye.simulation import ALL_SENSORS, PROTOCOLS


def written_keys(table, prefix=""):
    for name, value in table.items():
        yield prefix + name
        if isinstance(value, dict):
            yield from written_keys(value, f"{prefix}{name}.")


def test_the_commented_file_is_the_defaults():
    assert parse_config(DEFAULT_TEXT) == parse_config("") == Config()


def test_the_commented_file_names_every_key_and_its_examples_are_valid():
    with_examples = re.sub(r"(?m)^# (\w+ = )", r"\1", DEFAULT_TEXT)
    assert set(written_keys(tomllib.loads(with_examples))) == set(keys(Config()))
    assert parse_config(with_examples).tracker.settings.region == (40, 30, 260, 200)


@pytest.mark.parametrize(("key", "values"), [("sensor", ALL_SENSORS), ("protocol", PROTOCOLS)])
def test_every_choice_of_the_simulator_can_be_configured(key, values):
    assert tuple(getattr(parse_config(f"camera.{key} = '{value}'").camera, key) for value in values) == values


def test_a_partly_given_profile_keeps_its_own_defaults():
    profiles = parse_config("[profiles.saver]\npreview_fps = 2").profiles
    assert profiles.saver == msgspec.structs.replace(Config().profiles.saver, preview_fps=2.0)
    assert profiles.full == Config().profiles.full


def test_the_lower_budget_applies():
    config = parse_config("stream.budget_mbit = 100")
    assert [config.budget_mbit(name) for name in ("full", "saver", "critical")] == [100, 4, 1]
    assert parse_config("profiles.full.budget_mbit = 6").budget_mbit("full") == 6
    assert parse_config("stream.budget_mbit = 2").budget_mbit("saver") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stream.budget_mbits = 3", 'unknown key "stream.budget_mbits"; did you mean stream.budget_mbit?'),
        ("stream.Max-Clients = 3", "did you mean stream.max_clients?"),
        ("[batery]", "did you mean battery?"),
        ("tracker.delta_px = 3", "did you mean tracker.settings.delta_px?"),
        ("storage.zzz = 3", "the keys there are folder, keep_free_mb"),
        ("stream = 3", "stream must be a section"),
        ("stream.budget_mbit = 0.5", "stream.budget_mbit must be a number from 1 to 1000, not 0.5"),
        ("stream.budget_mbit = nan", "from 1 to 1000, not NaN"),
        ("stream.budget_mbit = 2020-01-01", 'from 1 to 1000, not "2020-01-01"'),
        ("stream.max_clients = true", "stream.max_clients must be a whole number from 1 to 64, not true"),
        ("stream.listen = '7878'", "stream.listen: '7878' is not an address"),
        ("stream.key_file = 'k'", "stream.certificate_file and key_file go together"),
        ('storage.folder = "a\\u0000"', "storage.folder holds a NUL"),
        ("tracker.method = 'best'", 'tracker.method must be one of "default", "paper"'),
        ("tracker.settings.delta_px = -1", "tracker.settings.delta_px must be"),
        ("tracker.settings.region = [1]", "tracker.settings.region must be a list of 4 items, each a whole number"),
        ("camera.eyes = ['left', 'left']", "camera.eyes names one eye twice"),
        ("camera.davis_biases.on = [8, 0]", "a whole number from 0 to 7 then a whole number from 0 to 255"),
        ("camera.genx320_biases.fo = 40", "camera.genx320_biases must have fo from 19 to 39, not 40"),
        ("camera.sockets = ['cam0', 'cam1']", "camera.sockets needs a different socket for each of eyes"),
        ("battery.power_off_command = 'halt'", "must be a list in which each item is text"),
        ("battery.saver_percent = 10", "battery.critical_percent must be at most saver_percent (10), not 12"),
        ("gpio = {led_pin = 17, infrared_pin = 17}", "gpio.infrared_pin and led_pin are both 17"),
        ("gpio.infrared_pin = 4", "gpio.infrared_pin must be 0 or from 9 to 27"),
        ("profiles.saver.preview_fps = 99", "profiles.saver.preview_fps must be a number from 0 to 60"),
        ("version = 2\nnovelty = 1", "has version 2 and this pyeye reads up to 1"),
        ("version = '1'", "version must be a whole number"),
        ("\n[stream", "is not valid TOML"),
        pytest.param("a = " + "[" * 5000, "is not valid TOML", id="deep"),
        pytest.param("#" * 100_001, "over the limit", id="long"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_the_key_and_the_bound(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        parse_config(text, "glasses.toml")
    assert re.fullmatch(r"glasses\.toml.*", str(refusal.value))


@pytest.mark.parametrize("missing", ["token_file", "certificate_file", "key_file"])
def test_other_machines_are_only_served_with_all_credentials(missing):
    whole = "[stream]\nlisten = '0.0.0.0'\ntoken_file = 'a'\ncertificate_file = 'a'\nkey_file = 'a'"
    assert parse_config(whole).stream.address == ("0.0.0.0", 7878)
    with pytest.raises(InputError, match=f"stream.listen .* needs {missing};"):
        parse_config(whole.replace(f"{missing} = 'a'", ""))


def test_an_address_given_later_is_held_to_the_same_rule():
    with pytest.raises(InputError, match="needs token_file"):
        Config().stream.listening_on("0.0.0.0")
    assert Config().stream.listening_on("[::1]:0").address == ("::1", 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_read_alike_however_they_were_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text("[storage]\nfolder = 'Zoë'\n", encoding=encoding, newline=newline)
    assert load_config(tmp_path / "a.toml").storage.folder == "Zoë"


def test_which_file_is_read(tmp_path, monkeypatch):
    monkeypatch.delenv("PYEYE_CONFIG", raising=False)
    monkeypatch.setattr(module, "SYSTEM_PATH", tmp_path / "system")
    assert load_config(None) == Config()
    for name in ("system", "named", "given"):
        (tmp_path / name).write_text(f"storage.folder = '{name}'")
    assert load_config(None).storage.folder == "system"
    monkeypatch.setenv("PYEYE_CONFIG", str(tmp_path / "named"))
    assert load_config(None).storage.folder == "named"
    assert load_config(tmp_path / "given").storage.folder == "given"
    (tmp_path / "named").unlink()
    with pytest.raises(InputError, match=r"cannot read the config file .*named: there is no such file"):
        load_config(None)


def test_where_state_is_kept(monkeypatch):
    monkeypatch.setenv("HOME", "/home/a")
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    assert StorageConfig().path == Path("/home/a/.local/state/pyeye")
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    assert StorageConfig().path == Path("/state/pyeye")
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/pyeye:/var/lib/other")
    assert StorageConfig().path == Path("/var/lib/pyeye")
    assert StorageConfig(folder="~/eyes").path == Path("/home/a/eyes")
