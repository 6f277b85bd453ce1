"""The ledger's tables, which docs/format.md describes for those who query them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

VERSION = 1
# Each takes a database from the version that it is listed under to the next, inside a transaction.
MIGRATIONS: dict[int, Callable[[sa.Connection], None]] = {}

metadata = sa.MetaData()


def _table(
    name: str, /, *keys: sa.Column[int], **columns: type[sa.types.TypeEngine[Any]]
) -> sa.Table:
    return sa.Table(f"skscreen_{name}", metadata, *keys, *(sa.Column(*x) for x in columns.items()))


def _number() -> sa.Column[int]:
    return sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


# Its one row is also the lock that every writer takes.
ledger = _table("ledger", version=sa.Integer)
models = _table("models", _number(), digest=sa.Text, content=sa.LargeBinary)
# Written over at each booking. Its totals follow from the entries.
periods = _table("periods", _number(), name=sa.Text, prices=sa.BigInteger, standing=sa.Text)
terms = _table(
    "terms",
    _number(),
    period=sa.BigInteger,
    at=sa.DateTime,
    model=sa.BigInteger,
    budget=sa.Double,
    pool_size=sa.Double,
    constraints=sa.Text,
    starts=sa.DateTime,
    ends=sa.DateTime,
    plan=sa.LargeBinary,
)
prices = _table("prices", _number(), terms=sa.BigInteger, at=sa.DateTime, content=sa.Text)
recent = _table("recent", _number(), period=sa.BigInteger, loose=sa.Text, inputs=sa.Text)
entries = _table(
    "entries",
    _number(),
    **dict.fromkeys(("applicant", "loose", "label", "kind"), sa.Text),
    at=sa.DateTime,
    **dict.fromkeys(("period", "model", "prices"), sa.BigInteger),
    group_label=sa.Text,
    **dict.fromkeys(("screened", "decided", "offered", "allocated", "no_result"), sa.Boolean),
    **dict.fromkeys(("screening_cost", "allocation_cost", "spent"), sa.Double),
    **dict.fromkeys(("estimate", "final_estimate", "cutoff", "probability"), sa.Double),
    **dict.fromkeys(("utility_at_0", "utility_at_1", "realised"), sa.Double),
    **dict.fromkeys(("reason", "outcome", "inputs", "result", "note"), sa.Text),
)
sa.Index("skscreen_entries_by_id", entries.c.loose)
