"""Set a period's terms: when it is created, and when they are updated."""

from __future__ import annotations

import json
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from .._allocator._estimator import ScreeningAllocator, model_file_of
from .._applicants._parameters import Parameters, model_of
from .._applicants._reading import Applicants
from .._applicants._stating import for_a_period
from .._problem import Groups, Statement
from .._warnings import warn
from ..exceptions import InfeasibleError, ShortfallWarning
from ._cases import Ids
from ._desk import Desk
from ._inputs import columns_of, frame_of, inputs_of
from ._standing import PriceList, Standing, Terms

if TYPE_CHECKING:
    from ._store import Store


class Recent(NamedTuple):
    """The applicants on whom a period is priced, kept so that another model can score them."""

    loose: list[str]
    inputs: list[str]

    @classmethod
    def of(cls, table: Applicants, statement: Statement) -> Recent:
        """Keep the columns that a plan has read."""
        inputs = inputs_of(table, ~statement.pool.screenable[: len(table)])
        return cls(Ids.of(table.ids).loose, list(map(json.dumps, inputs)))


class Opening(NamedTuple):
    """All that a new period needs, worked out before any database is touched."""

    content: bytes
    terms: Terms
    recent: Recent

    @classmethod
    def of(
        cls, allocator: ScreeningAllocator, X: Any, starts: datetime | None, ends: datetime | None
    ) -> Opening:
        """Plan the period."""
        content = _file_of(allocator)
        table = Applicants(X, model_of(allocator), Parameters.of(allocator))
        statement = for_a_period(table)
        terms = Terms.planned(table.model, table.parameters, statement, starts, ends)
        return cls(content, terms, Recent.of(table, statement))

    def create(self, desk: Desk, name: str, at: datetime) -> None:
        """Add the period."""
        starts = self.terms.starts
        standing = Standing(pace_since=starts.isoformat() if starts else None)
        prices = PriceList.made(self.terms, standing, at)
        with desk.database.writing(creating=True) as store:
            if name in store.period_names():
                raise ValueError(
                    f"The ledger in {desk.database.name} has the period {name!r} already, and "
                    "nothing was changed. Open it with Ledger(...). For a new period with a new "
                    "budget, give another period=."
                )
            number = store.add("periods", name=name)
            store.set_recent(number, *self.recent)
            _store_terms(
                store, number, desk.add_model(store, self.content, self.terms), prices, standing, at
            )


def update(desk: Desk, period: int, changes: dict[str, Any], at: datetime) -> None:
    """Put new terms in force, in every worker."""
    allocator, X = changes.get("allocator"), changes.get("X_recent")
    content = None if allocator is None else _file_of(allocator)
    while True:
        snapshot = desk.look(period)
        old, recent = snapshot.terms, None
        limits: dict[str, Any] = {
            "budget": old.reference.budget,
            "pool_size": old.size,
            "constraints": old.reference.constraints,
        }
        limits |= {name: changes[name] for name in limits if name in changes}
        model, parameters = (
            (old.model, old.parameters)
            if allocator is None
            else (model_of(allocator), Parameters.of(allocator))
        )
        parameters = replace(parameters, **limits)
        if model.roles.groups != old.model.roles.groups:
            raise ValueError(
                f"This period's totals are by {old.model.roles.groups}, and the allocator's groups "
                f"are {model.roles.groups}. Fit it with the same, or create a new period."
            )
        if allocator is None and X is None:
            statement = _restated(old, parameters)
        else:
            table = Applicants(_kept(desk, period, old) if X is None else X, model, parameters)
            statement = for_a_period(table)
            recent = None if X is None else Recent.of(table, statement)
        _check_caps(statement, snapshot.standing)
        terms = Terms.planned(
            model, parameters, statement, old.starts, changes.get("ends", old.ends)
        )
        prices = PriceList.made(terms, _paced(snapshot.standing, changes, at), at)
        with desk.database.writing() as store:
            now = desk.snapshot(store, period)
            if now.terms.number != old.number or not prices.covers(now.standing.labels):
                continue
            _check_caps(prices.reference, now.standing)
            if recent is not None:
                store.set_recent(period, *recent)
            model_number = (
                old.model_number if content is None else desk.add_model(store, content, terms)
            )
            _store_terms(store, period, model_number, prices, _paced(now.standing, changes, at), at)
        if prices.shortfall:
            warn(prices.shortfall, ShortfallWarning)
        return


def _file_of(allocator: ScreeningAllocator) -> bytes:
    if not isinstance(allocator, ScreeningAllocator):
        raise TypeError(
            f"A ledger takes a fitted ScreeningAllocator, and not a {type(allocator).__name__}. "
            "From a search, take best_estimator_. Put a pipeline's steps in its estimator."
        )
    if model_of(allocator).roles.applicant_id is None:
        raise ValueError("A ledger must know each applicant again later. Fit with applicant_id.")
    return model_file_of(allocator)


def _kept(desk: Desk, period: int, terms: Terms) -> Any:
    with desk.database.reading() as store:
        return frame_of(store.recent(period), columns_of(terms.model, terms.parameters))


def _restated(terms: Terms, parameters: Parameters) -> Statement:
    """State other limits for the same recent applicants."""
    old = terms.reference
    assert parameters.pool_size is not None
    pool = replace(old.pool, weight=old.pool.weight * (parameters.pool_size / terms.size))
    groups = Groups.of(old.groups.labels, old.groups.columns, pool)
    limits: dict[str, Any] = {"budget": parameters.budget, "constraints": parameters.constraints}
    return replace(old, pool=pool, groups=groups, margins=None, **limits)


def _paced(standing: Standing, changes: dict[str, Any], at: datetime) -> Standing:
    """Learn the pace anew, from a `pool_size` that was just said."""
    if "pool_size" not in changes or not standing.seen:
        return standing
    return replace(standing, pace_since=at.isoformat(), seen_before=standing.seen)


def _check_caps(statement: Statement, standing: Standing) -> None:
    statement = statement.with_groups(standing.labels)
    caps = statement.limits.caps
    if passed := caps.passed_by(standing.books(statement).totals):
        raise InfeasibleError(
            f"Nothing was updated: what is booked already passes {caps.named(passed)}. Give a "
            "higher limit, or withdraw some offers first."
        )


def _store_terms(
    store: Store, period: int, model: int, prices: PriceList, standing: Standing, at: datetime
) -> None:
    terms = store.add("terms", period=period, at=at, model=model, **prices.terms.row())
    number = store.add("prices", terms=terms, at=at, content=str(prices))
    if prices.shortfall:
        standing.told.append(f"shortfall {terms}")
    store.set_period(period, prices=number, standing=str(standing))
