"""A folder whose file names say whose recording each is."""

import re
from pathlib import Path

from jaxeeg.data.manifest import Entry, entries_of
from jaxeeg.data.readers.files import part_before
from jaxeeg.data.text import Row
from jaxeeg.errors import require


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`{name}` and `*` stand for any text within one file or folder name.

    >>> compile_pattern("s{subject}_*_{label}.edf").fullmatch("s01_x_rest.edf")["label"]
    'rest'
    """
    seen, expression = set(), ""
    for part in re.split(r"(\{[A-Za-z]\w*\}|\*+)", pattern.replace("\\", "/")):
        if re.fullmatch(r"\{[A-Za-z]\w*\}", part):
            name = part[1:-1].lower()
            expression += f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)"
            seen.add(name)
        else:
            require(not set(part) & set("{}"), f"In --pattern '{pattern}', a brace holds no name.")
            expression += "[^/]*?" if part.startswith("*") else re.escape(part)
    return re.compile(expression, re.IGNORECASE)


def match_folder(folder: Path, pattern: str, labelled: bool) -> tuple[list[Entry], list[str]]:
    """The files that match, and the others that have the same extension."""
    expression = compile_pattern(pattern)
    for name in ("subject", "label")[: 1 + labelled]:
        require(name in expression.groupindex, f"--pattern '{pattern}' has no {{{name}}}.")
    depth = pattern.replace("\\", "/").count("/") + 1
    files = (each.relative_to(folder).as_posix() for each in folder.glob("/".join("*" * depth)))
    # A Mac leaves a hidden "._name" beside each file on a shared drive.
    paths = sorted(path for path in files if not Path(path).name.startswith("."))
    # The first part of a split FIF file reads the others.
    paths = [path for path in paths if not part_before(folder / path)]
    matches = {path: found for path in paths if (found := expression.fullmatch(path))}
    require(
        matches,
        f"No file in {folder} matches --pattern '{pattern}'. "
        f"It holds: {', '.join(paths[:5]) or 'nothing'}.",
    )
    rows = [
        Row(
            path,
            {"path": path}
            | {
                key: found[key]
                for key in ("subject", "session", "label")
                if key in expression.groupindex
            },
        )
        for path, found in matches.items()
    ]
    suffixes = {Path(path).suffix.lower() for path in matches}
    others = [
        path for path in paths if path not in matches and Path(path).suffix.lower() in suffixes
    ]
    return entries_of(rows, folder, folder, labelled), others
