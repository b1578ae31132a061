"""The works that are cited, in a sentence, in a list and in BibTeX."""

import re
import tomllib
import unicodedata
from importlib.resources import files
from typing import Any

from jaxeeg.formatting import for_latex


def _table(name: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("jaxeeg.reporting").joinpath(name).read_text(encoding="utf-8"))


WORKS, PHRASES = _table("references.toml"), _table("phrases.toml")
_KINDS = {"journal": "article", "booktitle": "inproceedings", "howpublished": "misc"}
_ACCENTS = {
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING DIAERESIS}": '"',
}


class Citations(dict[str, str]):
    """Fills a phrase's {key} with the author and year, and remembers it."""

    def __missing__(self, key: str) -> str:
        return self.setdefault(key, cited(key))

    def as_latex(self, text: str) -> str:
        r"""Brackets that hold only citations become \cite.

        >>> cite = Citations()
        >>> print(cite.as_latex("5 % (a few) ({he2020}; {sun2016})".format_map(cite)))
        5 \% (a few)~\cite{he2020,sun2016}
        """
        keys = {for_latex(name): key for key, name in self.items()}

        def replaced(found: re.Match[str]) -> str:
            named = [keys.get(name, "") for name in found[1].split("; ")]
            return rf"~\cite{{{','.join(named)}}}" if all(named) else found[0]

        return re.sub(r" \(([^()]+)\)", replaced, for_latex(text))


def cited(key: str) -> str:
    """
    >>> cited("he2020"), cited("zhao2021")
    ('He and Wu 2020', 'Zhao et al. 2021')
    """
    first, *others = (name.partition(",")[0] for name in WORKS[key]["author"].split(" and "))
    many = len(others) > 1 or others == ["others"]
    who = f"{first} et al." if many else " and ".join([first, *others])
    return f"{who} {WORKS[key]['year']}"


def listed(key: str, brief: bool = False) -> str:
    """If `brief`, it names the first of three or more authors only.

    >>> listed("ghosh2022", brief=True)[:23]
    'Ghosh R. et al. (2022).'
    """
    work = WORKS[key]
    authors = work["author"].replace(",", "").replace(" and others", " et al.")
    if brief and cited(key).endswith(f"et al. {work['year']}"):
        authors = f"{work['author'].partition(' and ')[0].replace(',', '')} et al."
    where = next((work[field] for field in _KINDS if field in work), "")
    place = ":".join(work[field] for field in ("volume", "pages") if field in work)
    opening = authors.replace(" and ", ", ") + f" ({work['year']})"
    parts = [opening, work["title"], f"{where} {place}".strip(), work.get("note")]
    return ". ".join(filter(None, parts)) + "." + (f" doi:{work['doi']}" if "doi" in work else "")


def bibtex(key: str) -> str:
    work = WORKS[key]
    kind = next((kind for field, kind in _KINDS.items() if field in work), "misc")
    fields = {name: _ascii(for_latex(value)) for name, value in work.items()}
    fields["title"] = f"{{{fields['title']}}}"  # keeps its capitals
    return entry(kind, key, fields)


def entry(kind: str, key: str, fields: dict[str, str]) -> str:
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{kind}{{{key},\n{lines}}}\n"


def _ascii(text: str) -> str:
    """BibTeX itself reads no Unicode."""
    text = unicodedata.normalize("NFD", text).replace("ß", r"{\ss}")
    return re.sub(f"(.)([{''.join(_ACCENTS)}])", lambda at: f"{{\\{_ACCENTS[at[2]]}{at[1]}}}", text)


def page() -> str:
    """docs/references.md"""
    opening = (
        "# References\n\n[A report](report.md#methods) has the full entries and BibTeX of those "
        "that its run cites.\n\n"
    )
    return opening + "".join(sorted(f"- {listed(key, brief=True)}\n" for key in WORKS))


if __name__ == "__main__":
    print(page(), end="")
