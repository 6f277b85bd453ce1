"""The errors and warnings that skscreen raises."""

__all__ = [
    "InfeasibleError",
    "LedgerError",
    "OptimalityWarning",
    "PilotWarning",
    "PoolWarning",
    "ShortfallWarning",
    "SlackBudgetWarning",
    "SolverError",
]


class InfeasibleError(ValueError):
    """No policy meets the budget and all the constraints.

    The message names the limits that conflict and what would work.

    Examples
    --------
    >>> from skscreen import GroupUtility, InfeasibleError, solve
    >>> from skscreen.datasets import make_paper_example
    >>> try:
    ...     solve(make_paper_example(constraints=[GroupUtility("thin", at_least=4_001)]))
    ... except InfeasibleError as error:
    ...     print(error)
    No plan meets 'thin' utility >= 4,001...Group 'thin' can get a utility of at most 4,000...
    """


class LedgerError(RuntimeError):
    """A ledger's database is locked for too long, full or gone. The call can be repeated.

    Examples
    --------
    >>> issubclass(LedgerError, RuntimeError)
    True
    """


class SolverError(RuntimeError):
    """The LP solver is missing, stopped, hung or gave an answer that fails its check.

    Examples
    --------
    >>> from skscreen import SolverError, solve
    >>> from skscreen.datasets import make_paper_example
    >>> try:
    ...     plan = solve(make_paper_example())
    ... except SolverError:
    ...     plan = solve(make_paper_example(), solver="highs")
    """


class OptimalityWarning(UserWarning):
    """The plan is feasible, but not proved to be within 1e-6 of the best.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OptimalityWarning)  # accept proved plans only
    """


class PilotWarning(UserWarning):
    """The pilot can be used, but says less than it seems to.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PilotWarning)  # refuse doubtful pilots
    """


class PoolWarning(UserWarning):
    """A column, or the set of results, is too unlike what was expected to trust the plan.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PoolWarning)  # stop, and plan nothing on such a pool
    """


class ShortfallWarning(UserWarning):
    """The screening results do not allow every floor to be met within the budget.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ShortfallWarning)  # say, in a simulation
    """


class SlackBudgetWarning(UserWarning):
    """The plan pays more for screening than it adds, because the money has no other use.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SlackBudgetWarning)  # unspent money is lost anyway
    """
