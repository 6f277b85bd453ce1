"""A connection to SQLite or PostgreSQL, its transactions, and its errors in plain words."""

from __future__ import annotations

import math
import os
import re
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ..exceptions import LedgerError
from . import _sql_schema
from ._store import Store

_URL = re.compile(r"\s*\w[\w+]+:/|.*password=", re.IGNORECASE)  # a drive has one letter
_CREATING = 0x736B7363  # PostgreSQL's advisory lock, while there is no row to lock yet
_LOCK = sa.select(_sql_schema.ledger.c.version).with_for_update()


class Database:
    """Statements commit by themselves, unless they are inside `writing`."""

    def __init__(self, where: Any, timeout: float, *, may_create: bool) -> None:
        self.timeout, self.process, self.secrets = timeout, os.getpid(), list[str]()
        self.url = url = _parsed(where)
        self.path = (
            Path(url.database or "").absolute() if url.get_backend_name() == "sqlite" else None
        )
        options: dict[str, Any] = {
            "isolation_level": "AUTOCOMMIT",
            "hide_parameters": True,
            "pool_timeout": timeout,
        }
        if self.path is None:
            self.secrets = [str(x) for x in (url.password, url.query.get("password")) if x]
            self.name = repr(url.set(query={}).render_as_string(hide_password=True))
            self.engine = _postgresql(url, timeout, options)
        else:
            self.name = repr(url.database)
            self.engine = _sqlite(self.path, timeout, options, may_create=may_create)
            self.file = self.path.stat()
        weakref.finalize(self, _close, self.engine, self.process)

    def close(self) -> None:
        """Close the connections. The next call opens one again."""
        _close(self.engine, self.process)

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """Connect, with no lock."""
        if self.process != os.getpid():  # a forked worker must not share its parent's connections
            self.engine.dispose(close=False)
            self.process = os.getpid()
        self._check_the_file()
        try:
            with self.engine.connect() as connection:
                yield Store(connection)
        except sa.exc.SQLAlchemyError as error:
            raise self._failure(error, "Nothing was booked.") from None

    @contextmanager
    def writing(self, *, creating: bool = False) -> Iterator[Store]:
        """Take the lock, and commit all that is done or none of it."""
        with self.reading() as store:
            connection = store.connection
            if creating and self.path:  # then readers and the writer never wait for each other
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.path else "BEGIN")
            try:
                if creating:
                    self._create_tables(connection)
                self._migrate(connection, connection.scalar(_LOCK))
                yield store
            except BaseException:
                with suppress(sa.exc.SQLAlchemyError):  # a database that is gone has done so
                    connection.exec_driver_sql("ROLLBACK")
                raise
            try:
                connection.exec_driver_sql("COMMIT")
            except sa.exc.SQLAlchemyError as error:
                in_doubt = "The call may have been booked. Repeating it is safe, and will tell."
                raise self._failure(
                    error, "Nothing was booked." if self.path else in_doubt
                ) from None

    def check(self) -> None:
        """Refuse a database that is no ledger, and bring one of an earlier release up to date."""
        with self.reading() as store:
            if not sa.inspect(store.connection).has_table(_sql_schema.ledger.name):
                raise ValueError(f"{self.name} holds no skscreen ledger. Ledger.create makes one.")
            version = store.connection.scalar(sa.select(_sql_schema.ledger.c.version))
        if version != _sql_schema.VERSION:
            with self.writing():
                return

    def scrub(self) -> None:
        """Empty SQLite's log, in which pages that were written over live on."""
        if self.path:
            with self.reading() as store:
                store.connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def _create_tables(self, connection: sa.Connection) -> None:
        if not self.path:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_CREATING)))
        if not sa.inspect(connection).has_table(_sql_schema.ledger.name):
            _sql_schema.metadata.create_all(connection)
            connection.execute(sa.insert(_sql_schema.ledger), {"version": _sql_schema.VERSION})

    def _migrate(self, connection: sa.Connection, version: Any) -> None:
        if version > _sql_schema.VERSION:
            raise ValueError(
                f"The ledger in {self.name} has schema version {version}, and this skscreen knows "
                f"up to version {_sql_schema.VERSION}. Upgrade skscreen in every worker."
            )
        for step in range(version, _sql_schema.VERSION):
            _sql_schema.MIGRATIONS[step](connection)
            connection.execute(sa.update(_sql_schema.ledger), {"version": step + 1})

    def _check_the_file(self) -> None:
        """SQLite would go on writing to a file that was deleted, and nobody could read that."""
        with suppress(FileNotFoundError):
            if self.path is None or os.path.samestat(self.file, self.path.stat()):
                return
        raise LedgerError(
            f"The ledger's file {self.name} is gone, or was replaced. Nothing was booked. Put it "
            "back, and open the ledger again."
        )

    def _failure(self, error: sa.exc.SQLAlchemyError, outcome: str) -> Exception:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0].rstrip(".")
        if "not a database" in cause:
            return ValueError(f"{self.name} is not a skscreen ledger, nor any SQLite database.")
        advice = "Check that the database is up, whole, and has room. Then repeat the call."
        if "lock" in cause and "block" not in cause:
            cause = f"it stayed locked for {self.timeout:g} seconds"
            advice = "End the transaction that holds it, or open the ledger with a longer timeout."
        for secret in self.secrets:
            cause = cause.replace(secret, "***")
        return LedgerError(f"The ledger in {self.name} cannot be used: {cause}. {outcome} {advice}")


def _parsed(where: Any) -> sa.URL:
    """Read a path or a URL. No message repeats what was given, since it may hold a password."""
    if not isinstance(where, str | os.PathLike | sa.URL):
        raise TypeError(f"A ledger is at a path or a URL, and not a {type(where).__name__}.")
    if not isinstance(where, sa.URL) and not _URL.match(os.fspath(where)):
        where = sa.URL.create("sqlite", database=os.fspath(where))
    url = None
    with suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(where)
    if url is None or any(
        "@" in (part or "") for part in (url.host, url.username and url.database)
    ):
        raise ValueError(
            "The ledger's URL cannot be read. Write it as "
            "postgresql://user:password@host/database, with any @, / or : in the password "
            "percent-encoded."
        )
    if url.get_backend_name() == "sqlite" and (url.database or ":memory:") != ":memory:":
        return url
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "postgresql":
        raise ValueError("A ledger needs a SQLite file or PostgreSQL: give a path, or such a URL.")
    return url


def _sqlite(path: Path, timeout: float, options: dict[str, Any], *, may_create: bool) -> sa.Engine:
    if may_create and path.parent.is_dir() and not path.exists():
        path.touch()
    if not path.is_file():
        advice = (
            "Give a regular file's path, in a folder that exists"
            if may_create
            else "Ledger.create makes one"
        )
        raise FileNotFoundError(f"There is no ledger at {str(path)!r}. {advice}.")

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{path.as_uri()}?mode=rw", timeout=timeout, uri=True, check_same_thread=False
        )
        try:
            connection.executescript("PRAGMA synchronous=FULL; PRAGMA secure_delete=ON")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, **options)


def _postgresql(url: sa.URL, timeout: float, options: dict[str, Any]) -> sa.Engine:
    # A host that has vanished sends no refusal, so the network gets a time limit too.
    limits = {"connect_timeout": math.ceil(timeout), "tcp_user_timeout": math.ceil(1_000 * timeout)}
    limits = {
        name: x
        for name, x in limits.items()
        if name not in url.query and "psycopg" in url.drivername
    }
    engine = sa.create_engine(url, pool_pre_ping=True, connect_args=limits, **options)

    @sa.event.listens_for(engine, "connect")
    def set_up(connection: Any, _: Any) -> None:
        cursor = connection.cursor()
        cursor.execute(f"SET lock_timeout = {math.ceil(1_000 * timeout)}")
        # What is read under the lock must be the latest, whatever the server's default is.
        cursor.execute("SET default_transaction_isolation = 'read committed'")
        # A worker that freezes with the lock is cut off.
        cursor.execute("SET idle_in_transaction_session_timeout = '5min'")
        cursor.close()

    return engine


def _close(engine: sa.Engine, process: int) -> None:
    engine.dispose(close=process == os.getpid())
