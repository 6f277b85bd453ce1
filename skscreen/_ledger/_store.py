"""Every statement that the ledger runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import sqlalchemy as sa

from .._arrays import chunks
from ._cases import Case, Entry
from ._sql_schema import entries, metadata, periods, recent

_IDS_AT_ONCE = 900  # within the oldest SQLite's limit on a statement's parameters
_LOOK_BACK = 10_000  # entries, so that a search for a rare kind of them stays quick

_FIELDS = [entries.c[name] for name in Entry._fields]
_AMONG: sa.BindParameter[Any] = sa.bindparam("keys", expanding=True)
_BY_ID = sa.select(*_FIELDS).where(entries.c.loose.in_(_AMONG)).order_by(entries.c.number)
_ADD = sa.insert(entries)
_IS_THE_PERIOD = periods.c.number == sa.bindparam("period")
_PERIOD, _SET_PERIOD = (
    sa.select(periods).where(_IS_THE_PERIOD),
    sa.update(periods).where(_IS_THE_PERIOD),
)


@dataclass(frozen=True)
class Store:
    """The tables, through one connection."""

    connection: sa.Connection

    def add(self, table: str, **values: Any) -> int:
        """Add a row, and return its number."""
        result = self.connection.execute(sa.insert(metadata.tables[f"skscreen_{table}"]), values)
        assert result.inserted_primary_key is not None
        return int(result.inserted_primary_key.number)

    def find(self, table: str, **values: Any) -> Any:
        """Return the first row that has some values, or None."""
        found = metadata.tables[f"skscreen_{table}"]
        return self.connection.execute(sa.select(found).filter_by(**values)).first()

    def period_names(self) -> dict[str, int]:
        """Return the periods' numbers by name, from the first on."""
        rows = self.connection.execute(sa.select(periods).order_by(periods.c.number))
        return {row.name: row.number for row in rows}

    def period(self, number: int) -> Any:
        """Return a period's row."""
        return self.connection.execute(_PERIOD, {"period": number}).one()

    def set_period(self, number: int, **values: Any) -> None:
        """Change it."""
        self.connection.execute(_SET_PERIOD, {"period": number, **values})

    def cases(self, loose: Sequence[str]) -> dict[str, Case]:
        """Return all the entries of some ids, by their loose spelling."""
        found: dict[str, Case] = {}
        keys = list(dict.fromkeys(loose))
        for chunk in chunks(len(keys), _IDS_AT_ONCE):
            for entry in map(Entry._make, self.connection.execute(_BY_ID, {"keys": keys[chunk]})):
                found.setdefault(entry.loose, Case()).append(entry)
        return found

    def enter(self, new: Sequence[Entry]) -> None:
        """Add entries."""
        if new:
            self.connection.execute(_ADD, [entry._asdict() for entry in new])

    def entries_of(self, period: int, *, with_inputs: bool) -> pd.DataFrame:
        """Return a period's entries in order."""
        columns = [x for x in _FIELDS if with_inputs or x.name not in ("inputs", "result")]
        query = sa.select(*columns).where(entries.c.period == period).order_by(entries.c.number)
        table = pd.DataFrame(
            self.connection.execute(query).all(), columns=[x.name for x in columns], dtype=object
        )
        kinds = {
            sa.Double: float,
            sa.Boolean: bool,
            sa.BigInteger: int,
            sa.DateTime: "datetime64[us]",
        }
        return table.astype({x.name: kinds.get(type(x.type), object) for x in columns})

    def decided_elsewhere(self, period: int) -> list[str]:
        """Return those who were screened in a period, and decided in another."""
        here = sa.select(entries.c.loose).filter_by(period=period, kind="screen")
        query = sa.select(entries.c.applicant).where(
            entries.c.period != period, entries.c.loose.in_(here)
        )
        return list(self.connection.scalars(query.distinct()))

    def latest_decisions(self, period: int, most: int, **values: Any) -> list[Entry]:
        """Return the last few decisions that have some values, and still have their inputs."""
        last = sa.select(sa.func.max(entries.c.number)).scalar_subquery()
        query = sa.select(*_FIELDS).filter_by(period=period, kind="allocate", **values)
        query = query.where(entries.c.number > last - _LOOK_BACK, entries.c.inputs.is_not(None))
        rows = self.connection.execute(query.order_by(entries.c.number.desc()).limit(most))
        return list(map(Entry._make, rows))

    def recent(self, period: int) -> list[str]:
        """Return the inputs of the applicants on whom a period is priced."""
        query = sa.select(recent.c.inputs).filter_by(period=period).order_by(recent.c.number)
        return [x for x in self.connection.scalars(query) if x is not None]

    def set_recent(self, period: int, loose: Sequence[str], inputs: Sequence[str]) -> None:
        """Replace them."""
        self.connection.execute(sa.delete(recent).filter_by(period=period))
        rows = [
            {"period": period, "loose": x, "inputs": y} for x, y in zip(loose, inputs, strict=True)
        ]
        self.connection.execute(sa.insert(recent), rows)

    def erase(self, loose: list[str]) -> set[str]:
        """Erase all that was given or written about some ids. Return those among the recent."""
        blank, found = dict.fromkeys(["inputs", "result", "note"]), set[str]()
        for keys in ({"keys": loose[chunk]} for chunk in chunks(len(loose), _IDS_AT_ONCE)):
            self.connection.execute(
                sa.update(entries).where(entries.c.loose.in_(_AMONG)).values(blank), keys
            )
            is_theirs = recent.c.loose.in_(_AMONG)
            found.update(self.connection.scalars(sa.select(recent.c.loose).where(is_theirs), keys))
            self.connection.execute(sa.update(recent).where(is_theirs).values(inputs=None), keys)
        return found
