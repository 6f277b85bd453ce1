"""Set a period's terms: when it is created, and when they are updated."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from .._allocator._estimator import ScreeningAllocator, model_file_of
from .._applicants._parameters import Parameters, model_of
from .._applicants._reading import Applicants
from .._applicants._stating import for_a_period
from .._model._model import Model
from .._phrases import listing
from .._problem import Groups, Statement
from .._warnings import warn
from ..exceptions import InfeasibleError, ShortfallWarning, SolverError
from ._cases import Ids
from ._desk import Desk
from ._kept_columns import columns_of, frame_of, inputs_of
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
        _check_dates(starts, ends)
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
        _check_like(old.model, model)
        _check_dates(old.starts, changes.get("ends"))
        if allocator is None and X is None:
            statement = _restated(old, parameters)
        else:
            table = Applicants(
                _kept(desk, period, old, model) if X is None else X, model, parameters
            )
            statement = for_a_period(table)
            recent = None if X is None else Recent.of(table, statement)
        _check_caps(statement, snapshot.standing)
        planned = partial(
            Terms.planned, model, parameters, statement, old.starts, changes.get("ends", old.ends)
        )
        prices = _priced(planned, _paced(snapshot.standing, changes, at), at)
        terms = prices.terms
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


def _priced(planned: Callable[..., Terms], standing: Standing, at: datetime) -> PriceList:
    """Price new terms. What is booked may have met a floor that no plan would meet from nothing."""
    try:
        return PriceList.made(planned(), standing, at)
    except InfeasibleError as refusal:
        with suppress(InfeasibleError, SolverError):
            prices = PriceList.made(planned(as_far_as_it_can=True), standing, at)
            is_sure = any(row.confidence for row in prices.reference.limits.rows)
            if standing.seen and not prices.shortfall and not is_sure:
                return prices
        raise refusal from None


def _check_like(old: Model, new: Model) -> None:
    if new.roles.groups != old.roles.groups:
        raise ValueError(
            f"This period's totals are by {old.roles.groups}, and the allocator's groups are "
            f"{new.roles.groups}. Fit it with the same, or create a new period."
        )
    if _coding(new) != _coding(old):
        raise ValueError(
            f"This period's outcomes are {_coding(old)}, and the allocator's are {_coding(new)}. "
            "Fit it on a y that is coded the same way, or create a new period."
        )


def _coding(model: Model) -> str:
    if model.target.classes is None:
        return "utilities" if model.target.as_utility else "0 for bad and 1 for good"
    return "{!r} for bad and {!r} for good".format(*model.target.classes)


def _check_dates(starts: datetime | None, ends: datetime | None) -> None:
    if starts and ends and starts >= ends:
        raise ValueError(f"A period must start before it ends, but runs from {starts} to {ends}.")


def _file_of(allocator: ScreeningAllocator) -> bytes:
    if not isinstance(allocator, ScreeningAllocator):
        raise TypeError(
            f"A ledger takes a fitted ScreeningAllocator, and not a {type(allocator).__name__}. "
            "From a search, take best_estimator_. Put a pipeline's steps in its estimator."
        )
    if model_of(allocator).roles.applicant_id is None:
        raise ValueError("A ledger must know each applicant again later. Fit with applicant_id.")
    return model_file_of(allocator)


def _kept(desk: Desk, period: int, terms: Terms, model: Model) -> pd.DataFrame:
    kept = columns_of(terms.model, terms.parameters)
    if new := [x for x in model.roles.columns if x not in (*kept, *model.roles.withheld)]:
        raise ValueError(
            f"The allocator was fitted with {listing(new)}, which the ledger's recent applicants "
            "lack. Give update an X_recent that has all its columns."
        )
    with desk.database.reading() as store:
        return frame_of(store.recent(period), kept)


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
