"""Checks outside data and arguments against their types, and reports a mismatch in pyeye's own words.

Each error names the key or the argument, what it must be, and what it was.
"""

import json
import re
import reprlib
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect
from numpy.typing import NDArray

from pyeye.errors import HeadsetError, InputError

Shape = TypeVar("Shape")

MAX_QUOTED_CHARACTERS = 60
_ANY_JSON: msgspec.json.Decoder[Any] = msgspec.json.Decoder()
# Only the place of a fault is taken from msgspec's message: a path such as `$.shown[2].x`, or a byte.
_PATH = re.compile(r"`\$([^`]*)`$")
_STEP = re.compile(r"\.(\w+)|\[(\d{1,18})\]|\[\.\.\.\]")
_BYTE = re.compile(r"\(byte (\d+)\)$")


def convert(value: object, shape: Any, name: str = "", *, strict: bool = True) -> Any:
    """`value` as the type `shape`. `name` is its key, if it has one."""
    try:
        return msgspec.convert(value, shape, strict=strict)
    except msgspec.ValidationError as error:
        raise InputError(_explain(error, value, shape, name)) from None
    except RecursionError:
        raise InputError(f"{name or 'the content'} is nested too deeply") from None


def convert_reply(value: object, shape: Any, name: str = "reply") -> Any:
    """As `convert`, for what a headset sent, where a mismatch is not the caller's fault."""
    try:
        return convert(value, shape)
    except InputError as error:
        raise HeadsetError(f"the headset's {name} cannot be read ({error}); run `pyeye flash` to update it") from None


def to_float(name: str, value: Any) -> float:
    """A public function's argument. Whatever `float` takes is a number, such as a cell of a CSV."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise _wrong_argument(error, f"{name} must be a number", value) from None


def to_floats(**arguments: Any) -> list[NDArray[np.float64]]:
    """A public function's arguments as arrays that can be broadcast together."""
    arrays = []
    for name, value in arguments.items():
        try:
            arrays.append(np.asarray(value, float))
        except (TypeError, ValueError, OverflowError) as error:
            raise _wrong_argument(error, f"{name} must be a number or an array of numbers", value) from None
    if len(shapes := {array.shape for array in arrays} - {()}) > 1:
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            found = " and ".join(str(array.shape) for array in arrays)
            raise InputError(f"{' and '.join(arguments)} must have matching shapes, not {found}") from None
    return arrays


def _wrong_argument(error: Exception, rule: str, value: object) -> Exception:
    return (TypeError if isinstance(error, TypeError) else InputError)(f"{rule}, not {reprlib.repr(value)}")


def decode(text: str | bytes, decoder: msgspec.json.Decoder[Shape]) -> Shape:
    """JSON text as the decoder's type."""
    try:
        return decoder.decode(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(_explain(error, parse_json(text), decoder.type, "")) from None


def parse_json(text: str | bytes) -> Any:
    try:
        return _ANY_JSON.decode(text)
    except RecursionError:
        problem = "is nested too deeply"
    except msgspec.ValidationError:
        problem = "has a number that is too large"
    except (msgspec.DecodeError, UnicodeError) as error:
        if at := _BYTE.search(str(error)):
            line = (text.encode() if isinstance(text, str) else text)[: int(at[1])].count(b"\n") + 1
            problem = f"has a syntax error on line {line}"
        else:
            problem = "is cut off, or is not UTF-8 text"
    raise InputError(f"the JSON {problem}")


def plain(value: object) -> Any:
    """A caller's structs, arrays and numpy numbers as built-in values, for `convert`."""
    try:
        return msgspec.to_builtins(value, enc_hook=lambda array: array.tolist())
    except AttributeError:  # some other object, which `convert` will refuse by its key
        return msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else value


def quoted(value: object) -> str:
    """A value as a message shows it: in JSON's notation, and shortened."""
    try:
        text = json.dumps(value, default=str)
    except (TypeError, ValueError, RecursionError):
        return "that value"
    return text if len(text) <= MAX_QUOTED_CHARACTERS else f"{text[: MAX_QUOTED_CHARACTERS - 3]}..."


def _explain(error: Exception, value: Any, shape: Any, name: str) -> str:
    path = _PATH.search(str(error))
    kind = inspect.type_info(shape)
    for step in _STEP.finditer(path[1] if path else ""):
        key = step[1] or (int(step[2]) if step[2] else None)
        if key is None or (inner := _inner_type(_narrow(kind, value), value, key)) is None:
            break
        kind, value, name = inner, value[key], f"{name}[{key}]" if isinstance(key, int) else _join(name, key)
    if isinstance(error.__cause__, ValueError):  # from one of our own `__post_init__` checks
        return f"in {name}, {error.__cause__}" if name else str(error.__cause__)
    if isinstance(value, dict) and (problem := _key_problem(_narrow(kind, value), value, name)):
        return problem
    return f"{name or 'the content'} must be {_describe(kind)}, not {quoted(value)}"


def _join(name: str, key: str) -> str:
    return f"{name}.{key}" if name else key


def _narrow(kind: inspect.Type, value: object) -> inspect.Type:
    """The member of a union that has the value's form and tag, or else the union."""
    if isinstance(kind, inspect.Metadata):
        return _narrow(kind.type, value)
    for member in kind.types if isinstance(kind, inspect.UnionType) else ():
        if isinstance(member, inspect.StructType) and isinstance(value, dict):
            if member.tag_field is None or value.get(member.tag_field) == member.tag:
                return member
        elif isinstance(member, inspect.TupleType | inspect.CollectionType) and isinstance(value, list | tuple):
            return member
    return kind


def _inner_type(kind: inspect.Type, value: object, key: str | int) -> inspect.Type | None:
    match kind, value, key:
        case inspect.StructType(fields=fields), dict() as given, str() if key in given:
            return next((field.type for field in fields if field.encode_name == key), None)
        case inspect.TupleType(item_types=types), [*items], int(index) if index < min(len(types), len(items)):
            return types[index]
        case inspect.CollectionType(item_type=item), [*items], int(index) if index < len(items):
            return item
    return None


def _key_problem(kind: inspect.Type, given: dict[str, Any], name: str) -> str | None:
    members = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    structs = [member for member in members if isinstance(member, inspect.StructType)]
    if not structs:
        return None
    if tag_field := structs[0].tag_field:
        if tag_field not in given:
            return f"the key {_join(name, tag_field)} is missing"
        if given[tag_field] not in (tags := [struct.tag for struct in structs]):
            return f"unknown {_join(name, tag_field)} {quoted(given[tag_field])}; use {', '.join(map(str, tags))}"
    keys = [field.encode_name for field in structs[0].fields]
    unknown = [key for key in given if key not in (*keys, tag_field)]
    if unknown and structs[0].forbid_unknown_fields:
        return f"unknown key {quoted(_join(name, unknown[0]))}; the keys there are {', '.join(keys)}"
    missing = [field.encode_name for field in structs[0].fields if field.required and field.encode_name not in given]
    return f"the key {_join(name, missing[0])} is missing" if missing else None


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
            return f"one of {', '.join(map(quoted, kind.values))}"
        case inspect.EnumType():
            return " or ".join(f"{quoted(member.value)} ({member.name.lower()})" for member in kind.cls)
        case inspect.UnionType():
            choices = (_describe(each) for each in kind.types if not isinstance(each, inspect.NoneType))
            return " or ".join(dict.fromkeys(choices))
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
        case inspect.StrType(max_length=int(most)):
            return f"text in quotes, of at most {most} characters"
        case inspect.StrType():
            return "text in quotes"
        case inspect.DictType(value_type=inspect.AnyType()):
            return "an object"
        case inspect.DictType():
            return (
                f"a table in which each key is {_describe(kind.key_type)} and each value {_describe(kind.value_type)}"
            )
        case inspect.StructType():
            keys = [kind.tag_field] if kind.tag_field else [f.encode_name for f in kind.fields if f.required]
            return f"an object with {', '.join(keys)}" if keys else "an object"
        case _:
            return "a valid value"
