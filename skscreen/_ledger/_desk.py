"""One period's transactions. All that is slow is done first, and checked again under the lock."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from .._allocator._estimator import allocator_in
from .._applicants._parameters import Parameters, model_of
from .._model._model import Model
from .._warnings import warn
from ..exceptions import PoolWarning, ShortfallWarning
from . import _watch
from ._standing import PriceList, Standing, Terms

if TYPE_CHECKING:
    from ._database import Database
    from ._store import Store


class Snapshot(NamedTuple):
    """A period at one moment."""

    number: int
    prices: PriceList
    standing: Standing

    @property
    def terms(self) -> Terms:
        """Those in force."""
        return self.prices.terms


class Notice(NamedTuple):
    """A warning that is given once, whichever worker comes upon it."""

    key: str
    message: str
    category: type[Warning]


class Prepared(NamedTuple):
    """What was worked out for a booking, outside the lock."""

    snapshot: Snapshot
    prices: PriceList
    watched: int
    notices: list[Notice]


class OvertakenError(Exception):
    """Another worker has changed what a booking was prepared from, so it must be prepared anew."""


@dataclass
class Desk:
    """A database, and what this process has read of it and that never changes."""

    database: Database
    trusted: Sequence[Any]
    models: dict[str, tuple[Model, Parameters]] = field(default_factory=dict)  # by digest
    latest: dict[int, PriceList] = field(default_factory=dict)  # by period

    @classmethod
    def at(cls, where: Any, trusted: Sequence[Any], timeout: float, *, may_create: bool) -> Desk:
        """Reach a database. Only now is SQLAlchemy needed."""
        try:
            from ._database import Database

            return cls(Database(where, timeout, may_create=may_create), trusted)
        except ImportError as error:
            raise ImportError(
                f'A Ledger needs {error.name}: pip install "skscreen[ledger]"'
            ) from None

    def snapshot(self, store: Store, period: int) -> Snapshot:
        """Read how a period stands."""
        row, prices = store.period(period), self.latest.get(period)
        if prices is None or prices.number != row.prices:
            stored = store.find("prices", number=row.prices)
            terms = (
                prices.terms
                if prices and prices.terms.number == stored.terms
                else self._terms(store, stored.terms)
            )
            self.latest[period] = prices = PriceList.of(stored, terms)
        return Snapshot(period, prices, Standing.of(row.standing))

    def look(self, period: int) -> Snapshot:
        """Do the same on a connection of its own."""
        with self.database.reading() as store:
            return self.snapshot(store, period)

    def _terms(self, store: Store, number: int) -> Terms:
        row = store.find("terms", number=number)
        stored = store.find("models", number=row.model)
        if stored.digest not in self.models:
            allocator = allocator_in(io.BytesIO(stored.content), "The ledger's model", self.trusted)
            self.models[stored.digest] = model_of(allocator), Parameters.of(allocator)
        return Terms.of(row, *self.models[stored.digest])

    def add_model(self, store: Store, content: bytes, terms: Terms) -> int:
        """Store a model file, unless it is there. Its owner need not say that it is trusted."""
        digest = hashlib.sha256(content).hexdigest()
        self.models[digest] = terms.model, terms.parameters
        known = store.find("models", digest=digest)
        return known.number if known else store.add("models", digest=digest, content=content)

    def prepare(self, snapshot: Snapshot, labels: Sequence[Hashable], at: datetime) -> Prepared:
        """Price anew and look over the latest decisions, if either is due."""
        _, prices, standing = snapshot
        terms, notices, watched = snapshot.terms, [], standing.watched
        if not prices.covers(labels) or prices.is_stale(standing, at):
            prices = PriceList.made(terms, standing, at, [*prices.reference.groups.labels, *labels])
            if prices.shortfall:
                notices.append(
                    Notice(f"shortfall {terms.number}", prices.shortfall, ShortfallWarning)
                )
        if standing.changes - watched >= _watch.EVERY:
            with self.database.reading() as store:
                decided = store.latest_decisions(snapshot.number, _watch.ROWS)
                screened = store.latest_decisions(snapshot.number, _watch.RESULTS, screened=True)
            watched = standing.changes
            for name, finding in _watch.findings(terms, decided, screened).items():
                message = (
                    f"The latest applicants in the ledger are unlike the pilot. {finding} This is "
                    "said once: review() shows it by month."
                )
                notices.append(Notice(f"{terms.model_number} {name}", message, PoolWarning))
        if terms.starts is not None and at < terms.starts:
            message = (
                f"This period starts at {terms.starts}, and is already answering applicants from "
                "its budget. If an earlier one is still running, open the ledger with its period=."
            )
            notices.append(Notice("early", message, UserWarning))
        if terms.ends is not None and at > terms.ends:
            message = (
                f"This period ended at {terms.ends}, and is still answering applicants with what "
                "is left. Open the ledger again once the next is created, or update its end."
            )
            notices.append(Notice(f"ended {terms.number}", message, UserWarning))
        return Prepared(snapshot, prices, watched, notices)

    @contextmanager
    def booking(
        self, prepared: Prepared, labels: Sequence[Hashable], at: datetime
    ) -> Iterator[tuple[Store, Snapshot]]:
        """Take the lock, and give the period as it now stands. Warn only once all is committed."""
        earlier, prices = prepared.snapshot, prepared.prices
        with self.database.writing() as store:
            now = self.snapshot(store, earlier.number)
            standing = now.standing
            if now.terms.number != earlier.terms.number:
                raise OvertakenError
            # Another worker's newer prices win, if they will do.
            if prices.number or (
                now.prices.number != earlier.prices.number and now.prices.covers(labels)
            ):
                prices = now.prices
            if not prices.covers([*labels, *standing.labels]):
                raise OvertakenError
            if not prices.number:
                number = store.add("prices", terms=now.terms.number, at=at, content=str(prices))
                prices = replace(prices, number=number)
            notices = [x for x in prepared.notices if x.key not in standing.told]
            standing.told += [x.key for x in notices]
            standing.watched = max(standing.watched, prepared.watched)
            yield store, now._replace(prices=prices)
            store.set_period(now.number, prices=prices.number, standing=str(standing))
        for notice in notices:
            warn(notice.message, notice.category)
