"""`report`: the page, put together and written."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping

from .._files import replacing
from .._ledger._ledger import Ledger
from .._results import Allocation, Plan
from .._version import __version__
from ..evaluation import Evaluation
from ._checked import checked
from ._html import Markup, note, page, tag
from ._lead import achieved, added, decided
from ._ledger_page import books
from ._pictures import pictures
from ._sections import groups, limits, rounds
from ._words import Words, capital


def report(
    result: Plan | Allocation | Ledger,
    path: str | os.PathLike[str],
    evaluation: Evaluation | None = None,
    *,
    title: str | None = None,
    unit: str | None = None,
    words: Mapping[str, str] | None = None,
) -> None:
    """Write one HTML page on a plan, an allocation or a ledger, for a reader who is no analyst.

    It says what is decided, what that achieves and what screening adds, how each limit stands, and
    who is screened and funded, by group. For a ledger, it shows the review. It needs no network,
    prints on paper, and holds no applicant's row. Its pictures need the extra ``plot``.

    Parameters
    ----------
    result : Plan, Allocation or Ledger
        What to report on.
    path : str or path-like
        The file, which is replaced if it exists.
    evaluation : Evaluation, optional
        From :func:`evaluate`, to show what was earned on past applicants.
    title : str, optional
        The page's heading.
    unit : str, optional
        What money is counted in, such as "EUR". Without `words`, utility is too.
    words : dict, optional
        Your own plurals for "applicants", "screenings", "allocations" and "utility", such as
        "households", "visits", "grants" and "poor households reached".

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skscreen import solve
    >>> from skscreen.datasets import make_paper_example
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(solve(make_paper_example()), path := pathlib.Path(folder, "report.html"))
    ...     "What is decided" in path.read_text(encoding="utf-8")
    True
    """
    if not isinstance(result, Plan | Allocation | Ledger):
        raise TypeError(
            f"report takes a Plan, an Allocation or a Ledger, got {type(result).__name__}. An "
            "allocator gives one: .plan(X)."
        )
    if not isinstance(evaluation, Evaluation | None):
        raise TypeError(f"evaluation must come from evaluate, got {type(evaluation).__name__}.")
    terms = Words.of(words, unit)
    body = [
        *(books(result, terms) if isinstance(result, Ledger) else _decisions(result, terms)),
        *(() if evaluation is None else checked(evaluation, terms)),
        note(f"Made with skscreen {__version__}."),
    ]
    kind = (
        "plan"
        if isinstance(result, Plan)
        else "review"
        if isinstance(result, Ledger)
        else "decisions"
    )
    title = title or f"{capital(terms.screenings)} and {terms.allocations}: the {kind}"
    with replacing(path) as file:
        file.write(page(title, body).encode(errors="replace"))


def _decisions(result: Plan | Allocation, words: Words) -> Iterator[Markup]:
    for section in (decided, achieved, added, limits, rounds, groups):
        yield from section(result, words)
    if drawn := list(pictures(result, words)):
        yield tag("h2", "In pictures")
        yield from drawn
