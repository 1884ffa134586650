"""Ways to damage what pyeye reads. PYEYE_FUZZ_CASES asks for that many new cases in place of a few fixed ones."""

import copy
import os
import re

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

_CASES = int(os.environ.get("PYEYE_FUZZ_CASES", 0))
NUMBERS = [0, 1, -1, 2, 255, 2049, 2**31, 2**32, 2**53, 2**63 - 1, -(2**63), 2**64, 10**400, 0.5, 1e-320, 1e7, 1e308]
_WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\x01\0\0\0"]
_TOKENS = [bytes([byte]) for byte in b"\0\xff\r\n\t ,;|\"'#-.e[{"] + [b"nan", b"inf", b"1e999", b"9" * 5000]

values = st.sampled_from(NUMBERS) | st.sampled_from([None, True, "", "\0", "é" * 300, "../x", [], [[]], {}])


def fuzz(cases):
    return settings(
        max_examples=_CASES or cases,
        derandomize=not _CASES,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged_bytes(draw, valid):
    content = bytearray(valid)
    for _ in range(draw(st.integers(1, 3))):
        # Hypothesis favours small integers, and the end of a file matters as much as its start.
        at = draw(st.integers(0, 2**16)) * 40_503 % (len(content) + 1)
        how = draw(st.sampled_from(["overwrite", "word", "insert", "number", "repeat", "remove", "cut"]))
        if how in ("overwrite", "word"):
            piece = draw(st.sampled_from(_WORDS) if how == "word" else st.binary(min_size=1, max_size=2))
            content[at : at + len(piece)] = piece
        elif how == "insert":
            content[at:at] = draw(st.sampled_from(_TOKENS))
        elif how == "number" and (number := re.compile(rb"\d+").search(bytes(content), at)):
            content[slice(*number.span())] = str(draw(st.sampled_from(NUMBERS))).encode()
        elif how == "repeat":
            content[at:at] = content[at : at + draw(st.integers(1, 100))]
        else:
            del content[at : None if how == "cut" else at + draw(st.integers(1, 8))]
    return bytes(content)


def _places(tree):
    if isinstance(tree, dict | list):
        for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from _places(tree[key])


@st.composite
def damaged_tree(draw, valid):
    """Dicts and lists with a value or two changed or left out."""
    tree = copy.deepcopy(valid)
    for _ in range(draw(st.integers(1, 2))):
        if places := list(_places(tree)):
            parent, key = places[draw(st.sampled_from(range(len(places))))]
            if draw(st.integers(0, 5)) == 5:
                del parent[key]
            else:
                parent[key] = copy.deepcopy(draw(values))
    return tree
