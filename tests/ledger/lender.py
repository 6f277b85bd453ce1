"""A small lender, for the ledger's tests."""

import copy
import functools
import sqlite3
from contextlib import closing

import numpy as np
import psycopg

from skscreen import Ledger
from tests.people import POOL, TRUTH, X, named, simple, y


def with_amounts(table, prefix):
    return named(table, prefix).assign(amount=np.resize([800, 1_000, 1_200], len(table)))


RECENT, STREAM = with_amounts(X, "P"), with_amounts(POOL, "N")
ARRIVALS = STREAM.to_dict("records")
REPAID = (np.random.default_rng(0).random(len(TRUTH)) < TRUTH) * 1


@functools.cache
def _fitted():
    terms = {"budget": 150_000, "pool_size": 500, "allocation_cost": "amount", "group": "job"}
    return simple(applicant_id="ref", ignore_features=["amount"], **terms).fit(RECENT, y)


def lender(**changes):
    return copy.copy(_fitted()).set_params(**changes)


def created(database, *dates, period=None, **changes):
    return Ledger.create(database, lender(**changes), RECENT, *dates, period=period)


def answer(ledger, applicants, **options):
    ledger.screen(applicants, **options)
    return ledger.allocate(applicants, **options)


def connect(database):
    """Reach the tables as another program would."""
    if database.startswith("postgresql"):
        return psycopg.connect(database, autocommit=True)
    return closing(sqlite3.connect(database, isolation_level=None))
