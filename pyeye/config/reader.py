"""Converts TOML tables to config sections. Each error gives the full key and its allowed values."""

import difflib
import json
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec

from pyeye.errors import InputError
from pyeye.shapes import convert, quoted

Table = TypeVar("Table", bound=msgspec.Struct)


def overlay(base: Table, given: dict[str, Any], prefix: str = "", root: msgspec.Struct | None = None) -> Table:
    """`base` with the given keys changed, to any depth. What is left out keeps its value in `base`."""
    root = root or base
    types = {field.name: field.type for field in msgspec.structs.fields(base)}
    values = msgspec.structs.asdict(base)
    for name, value in given.items():
        key = prefix + name
        if name not in types:
            raise InputError(f"unknown key {quoted(key)}; {_suggestion(prefix, name, list(types), root)}")
        if not isinstance(values[name], msgspec.Struct):
            values[name] = _convert(key, value, types[name])
        elif isinstance(value, dict):
            values[name] = overlay(values[name], value, f"{key}.", root)
        else:
            raise InputError(f"{key} must be a section, headed [{key}], not {quoted(value)}")
    try:
        return type(base)(**values)
    except ValueError as error:
        message = str(error).removeprefix(prefix)
        starts_with_key = message.split()[0].rstrip(":") in types
        raise InputError(prefix + message if starts_with_key else f"[{prefix[:-1]}] {message}") from None


def keys(section: msgspec.Struct, prefix: str = "") -> Iterator[str]:
    """Every key and section below `section`, with dots."""
    for name, value in msgspec.structs.asdict(section).items():
        yield prefix + name
        if isinstance(value, msgspec.Struct):
            yield from keys(value, f"{prefix}{name}.")


def _convert(key: str, value: object, annotation: Any) -> object:
    if "\\u0000" in json.dumps(value, default=str).replace("\\\\", ""):
        raise InputError(f"{key} holds a NUL character; remove it")
    return convert(value, annotation, key)


def _suggestion(prefix: str, name: str, siblings: list[str], root: msgspec.Struct) -> str:
    spelling = name.lower().replace("-", "_")
    near = [prefix + match for match in difflib.get_close_matches(spelling, siblings, n=1)]
    elsewhere = [key for key in keys(root) if key.rpartition(".")[2] == spelling]
    if found := (near if spelling in siblings else elsewhere or near):
        return f"did you mean {' or '.join(found)}?"
    return f"the keys there are {', '.join(siblings)}"
