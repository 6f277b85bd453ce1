"""`report`: the page, put together and written."""

from __future__ import annotations

import os

from .._files import replacing
from .._results import Allocation, Plan
from .._version import __version__
from ..evaluation import Evaluation
from . import _sections
from ._html import note, page, tag
from ._pictures import pictures


def report(
    result: Plan | Allocation,
    path: str | os.PathLike[str],
    evaluation: Evaluation | None = None,
    *,
    title: str | None = None,
    unit: str | None = None,
) -> None:
    """Write one HTML page on a plan or an allocation, for a reader who is no data scientist.

    It says what is decided and what that should earn, how each limit stands, and who is screened
    and funded, by group. It needs no network, prints on paper, and holds no applicant's row. Its
    pictures need the extra ``plot``.

    Parameters
    ----------
    result : Plan or Allocation
        What to report on.
    path : str or path-like
        The file, which is replaced if it exists.
    evaluation : Evaluation, optional
        From :func:`evaluate`, to show what was earned on past applicants.
    title : str, optional
        The page's heading.
    unit : str, optional
        What the budget and the utility are counted in, if that is the same, such as "EUR".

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
    if not isinstance(result, Plan | Allocation):
        raise TypeError(
            f"report takes a Plan or an Allocation, got {type(result).__name__}. An allocator "
            "gives one: .plan(X)."
        )
    if not isinstance(evaluation, Evaluation | None):
        raise TypeError(f"evaluation must come from evaluate, got {type(evaluation).__name__}.")
    drawn = list(pictures(result if isinstance(result, Plan) else result.plan, unit))
    body = [
        *_sections.decided(result, unit),
        *_sections.limits(result),
        *_sections.groups(result),
        *([tag("h2", "The plan in pictures"), *drawn] if drawn else []),
        *(() if evaluation is None else _sections.checked(evaluation)),
        note(f"Made with skscreen {__version__}."),
    ]
    kind = "plan" if isinstance(result, Plan) else "decisions"
    with replacing(path) as file:
        file.write(
            page(title or f"Screening and funding: the {kind}", body).encode(errors="replace")
        )
