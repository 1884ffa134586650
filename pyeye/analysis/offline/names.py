"""Gives the outputs of several recordings distinct names, so that they can share a folder."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Each path's stem. Stems that clash, even if only in case, get their folders' names, or else a number."""
    absolute = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100, a link goes by its own name
    stems = [path.name if path.is_dir() else path.stem for path in absolute]
    uses = Counter(map(str.casefold, stems))
    names: list[str] = []
    taken = {stem for stem, count in uses.items() if count == 1}
    for path, stem in zip(absolute, stems, strict=True):
        name = stem
        if uses[stem.casefold()] > 1:
            clashing = [other for other, its in zip(absolute, stems, strict=True) if its.casefold() == stem.casefold()]
            shared = max(sum(all(other.is_relative_to(up) for other in clashing) for up in path.parents), 1)
            name = base = "-".join([*path.parent.parts[shared:], stem])
            number = 1
            while name.casefold() in taken:
                number += 1
                name = f"{base}-{number}"
            taken.add(name.casefold())
        names.append(name)
    return names
