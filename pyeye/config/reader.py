"""Converts TOML tables to config sections. Each error gives the full key and its allowed values."""

import difflib
import json
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from pyeye.errors import InputError

Table = TypeVar("Table", bound=msgspec.Struct)


def overlay(base: Table, given: dict[str, Any], prefix: str = "", root: msgspec.Struct | None = None) -> Table:
    """`base` with the given keys changed, to any depth. What is left out keeps its value in `base`."""
    root = root or base
    types = {field.name: field.type for field in msgspec.structs.fields(base)}
    values = msgspec.structs.asdict(base)
    for name, value in given.items():
        key = prefix + name
        if name not in types:
            raise InputError(f"unknown key {_quoted(key)}; {_suggestion(prefix, name, list(types), root)}")
        if not isinstance(values[name], msgspec.Struct):
            values[name] = _convert(key, value, types[name])
        elif isinstance(value, dict):
            values[name] = overlay(values[name], value, f"{key}.", root)
        else:
            raise InputError(f"{key} must be a section, headed [{key}], not {_quoted(value)}")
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
    try:
        return msgspec.convert(value, annotation)
    except msgspec.ValidationError:
        raise InputError(f"{key} must be {_describe(inspect.type_info(annotation))}, not {_quoted(value)}") from None


def _suggestion(prefix: str, name: str, siblings: list[str], root: msgspec.Struct) -> str:
    spelling = name.lower().replace("-", "_")
    near = [prefix + match for match in difflib.get_close_matches(spelling, siblings, n=1)]
    elsewhere = [key for key in keys(root) if key.rpartition(".")[2] == spelling]
    if found := (near if spelling in siblings else elsewhere or near):
        return f"did you mean {' or '.join(found)}?"
    return f"the keys there are {', '.join(siblings)}"


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.Metadata():
            return _describe(kind.type)
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            if kind.ge is not None and kind.le is not None:
                return f"{noun} from {kind.ge:.12g} to {kind.le:.12g}"
            bounds = {"at least": kind.ge, "over": kind.gt, "at most": kind.le, "under": kind.lt}
            return ", ".join([noun, *(f"{word} {bound:.12g}" for word, bound in bounds.items() if bound is not None)])
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return f"one of {', '.join(map(_quoted, kind.values))}"
        case inspect.UnionType():
            return " or ".join(_describe(each) for each in kind.types if not isinstance(each, inspect.NoneType))
        case inspect.TupleType():
            items = [_describe(each) for each in kind.item_types]
            listed = f"each {items[0]}" if len(set(items)) == 1 else " then ".join(items)
            return f"a list of {len(items)} items, {listed}"
        case inspect.CollectionType():
            length = f" of {kind.min_length or 0} to {kind.max_length} items" if kind.max_length else ""
            return f"a list{length} in which each item is {_describe(kind.item_type)}"
        case inspect.StrType(pattern=str(pattern)):
            return f"text in quotes that matches {pattern}"
        case inspect.StrType(min_length=int(least), max_length=int(most)):
            return f"text in quotes, of {least} to {most} characters"
        case inspect.DictType():
            return (
                f"a table in which each key is {_describe(kind.key_type)} and each value {_describe(kind.value_type)}"
            )
        case _:
            return "text in quotes"


def _quoted(value: object) -> str:
    text = json.dumps(value, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."
