"""Reads and changes single keys in a config file's text, keeping its comments. The headset validates the result."""

import tomllib
from collections.abc import Iterator
from typing import Any

import msgspec
import tomlkit
from tomlkit.exceptions import ParseError, TOMLKitError

from pyeye.config import Config
from pyeye.config.reader import overlay
from pyeye.errors import InputError


def value_of(text: str, key: str) -> Any:
    """The value of a key or section, with defaults for anything that the text omits."""
    found = _merged(_defaults(), _parse(text).unwrap())
    for name in key.split("."):
        if not isinstance(found, dict) or name not in found:
            overlay(Config(), tomllib.loads(with_value("", key, 0)))  # its error suggests the nearest key
            raise InputError(f"{key} is not set; `pyeye config HEADSET get` shows what is")
        found = found[name]
    return found


def format_value(value: Any) -> str:
    """Formats a string without quotes, for scripts, and anything else as TOML."""
    if isinstance(value, dict):
        return tomlkit.dumps(_without_unset(value)).rstrip()
    return "" if value is None else value if isinstance(value, str) else tomlkit.item(value).as_string()


def parse_value(key: str, word: str) -> Any:
    """Parses a command-line word as TOML. A string needs no quotes, even if it looks like a number."""
    default = _defaults()
    for name in key.split("."):
        default = default.get(name) if isinstance(default, dict) else None
    try:
        word.encode()
        (value,) = tomllib.loads(f"value = {word}").values()
    except UnicodeEncodeError:
        raise InputError(f"the value for {key} is not UTF-8 text; type it again") from None
    except (ValueError, RecursionError):
        return word
    return word if isinstance(default, str) and not isinstance(value, str) else value


def with_value(text: str, key: str, value: Any) -> str:
    *sections, last = names = key.split(".")
    if not all(names) or not key.isprintable():
        raise InputError(f"{key!r} is not a key; write it like stream.budget_mbit")
    table: Any = (document := _parse(text))
    for name in sections:
        if name not in table:
            # Among dotted keys, tomlkit would put a new heading where it captures the lines after it.
            table[name] = {} if table is document else tomlkit.inline_table()
        table = table[name]
        if not isinstance(table, dict):
            raise InputError(f"{name} is not a section, so there is no key {key}; see `pyeye config HEADSET get`")
    if isinstance(value, dict):
        value, entries = tomlkit.inline_table(), value
        value.update(entries)
    table[last] = value
    return tomlkit.dumps(document)


def overlaid(text: str, partial: str) -> str:
    for key, value in _leaves(tomllib.loads(partial)):
        text = with_value(text, key, value)
    return text


def _parse(text: str) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(text)
    except TOMLKitError as error:
        where = f" on line {error.line}" if isinstance(error, ParseError) else ""
        raise InputError(f"the headset's config is not TOML{where}; run `pyeye config HEADSET edit`") from None


def _defaults() -> Any:
    return msgspec.json.decode(msgspec.json.encode(Config()))


def _merged(base: Any, given: Any) -> Any:
    if isinstance(base, dict) and isinstance(given, dict):
        return base | {name: _merged(base.get(name), value) for name, value in given.items()}
    return given


def _without_unset(table: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_unset(value) if isinstance(value, dict) else value
        for name, value in table.items()
        if value is not None
    }


def _leaves(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
