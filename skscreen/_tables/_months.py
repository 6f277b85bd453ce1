"""The names of the months in every language, from the Unicode locale data that Babel holds."""

from __future__ import annotations

import functools
import re
import unicodedata

import babel

_WORD = re.compile(r"[^\d\s,/'.-][^\d\s,/'-]*")  # with any dots, as in "févr." and "ม.ค."
_PART = re.compile(rf"\d+:\d\d(?::\d\d)?(?: ?[ap]m)?|\d+|{_WORD.pattern}")
_ENGLISH = "jan feb mar apr may jun jul aug sep oct nov dec"
_MOSTLY = 0.8  # of the texts must name one month
_SHORTEST = 3  # letters, to which any name may be cut


def months_in(texts: list[str]) -> dict[str, int] | None:
    """Return the months of the languages that fit some dates best. None if they disagree."""
    cells = [list(map(_bare, _WORD.findall(text))) for text in texts]
    fits = [
        sum(sum(word in months for word in words) == 1 for words in cells)
        for months in _languages()
    ]
    if max(fits) < _MOSTLY * len(cells):
        return None
    best = [months for months, fit in zip(_languages(), fits, strict=True) if fit == max(fits)]
    pairs = {pair for months in best for pair in months.items()}
    names = [name for name, _ in pairs]
    agreed = {name: number for name, number in sorted(pairs) if names.count(name) == 1}
    used = {word for words in cells for word in words if word in names}
    return agreed if used <= agreed.keys() else None


def in_english(text: str, months: dict[str, int]) -> str:
    """Write a date with its month in English and no other word, unless that loses its order."""
    parts = []
    for part in _PART.findall(text):
        if part[0].isdecimal():
            parts.append(part)
        elif number := months.get(_bare(part)):
            parts.append(_ENGLISH.split()[number - 1])
    # With no month's name, only a year at the start settles the order, as in 2026年1月31日.
    is_clear = parts and (len(parts[0]) == len("2026") or any(map(str.isalpha, parts)))
    return " ".join(parts) if is_clear else ""


def _bare(word: str) -> str:
    """Drop the dots, and the accents that people often leave out."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace(".", ""))
    return re.sub("[\u0300-\u036f]", "", letters)


@functools.cache
def _languages() -> list[dict[str, int]]:
    found = []
    for code in sorted(babel.localedata.locale_identifiers()):
        if (
            "_" in code
            and not code.startswith("ar_")
            and len(code.rpartition("_")[2]) != len("Latn")
        ):
            continue  # a country has its language's names, but for the Arab ones
        locale = babel.Locale.parse(code)
        pairs = {
            (_bare(word), number)
            for context in ("format", "stand-alone")
            for width in ("abbreviated", "wide")
            for number, name in locale.months[context][width].items()
            for word in _WORD.findall(name)
        }
        pairs |= {(name[:_SHORTEST], number) for name, number in pairs}
        names = [name for name, _ in pairs]
        found.append({x: number for x, number in pairs if len(x) > 1 and names.count(x) == 1})
    return found
