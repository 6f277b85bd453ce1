"""What a ledger earns beside the plan that sees everyone, and how fast it answers.

Run ``python -m benchmarks.ledger [--data FOLDER] [earnings] [speed] [growth] [workers]``. FOLDER
holds taiwan_credit.csv.gz, for all but the first. They need PostgreSQL's server programs.
"""

import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from benchmarks.common import report, run_parts, seconds
from benchmarks.learning_speed import taiwan_rows
from benchmarks.worlds import WORLDS
from skscreen import Ledger, ScreeningAllocator
from tests.ledger.postgres import Server
from tests.reference import until_accepted

WORLD, EXPECTED, DAYS, BUDGET, TAKE_UP = WORLDS["common"], 6_000, 90, 900_000, 0.6
START, DAY = pd.Timestamp("2027-01-01"), pd.Timedelta(days=1)


def with_ids(X, first=0):
    return X.assign(id=first + np.arange(len(X)))


def one_quarter(allocator, n, delay, seed):
    """Offers that are turned down are withdrawn so many days later."""
    rng = np.random.default_rng(seed)
    recent, (X, _, merit) = with_ids(WORLD.draw(2_000, rng)[0]), WORLD.draw(n, rng)
    X, worth, accepts = with_ids(X), WORLD.worth(WORLD.expected(merit)), rng.random(n) < TAKE_UP
    day_of, offered = np.sort(rng.integers(DAYS, size=n)), np.zeros(n, dtype=bool)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        with Ledger.create(
            Path(folder, "q.db"), allocator, recent, START, START + DAYS * DAY
        ) as ledger:
            for day in range(DAYS + delay):
                at = START + (day + 0.5) * DAY
                if (today := day_of == day).any():
                    ledger.screen(X[today], at=at)
                    offered[today] = ledger.allocate(X[today], at=at)["allocated"]
                ledger.withdraw(X["id"][offered & ~accepts & (day_of == day - delay)], at=at)
            spent = 1 - ledger.budget_left / BUDGET
    plan = allocator.set_params(pool_size=n).plan(X)
    at_once = until_accepted(plan.allocate(plan.draw_screening(seed), allocator.reveal(X)), accepts)
    return {"earned": (offered & accepts) @ worth / (at_once.allocated @ worth), "spent": spent}


def earnings(_, n_quarters=6):
    terms = {"budget": BUDGET, "pool_size": EXPECTED, "take_up_rate": TAKE_UP, "applicant_id": "id"}
    X, y, _ = WORLD.draw(3_000, np.random.default_rng(n_quarters))
    allocator = ScreeningAllocator(**WORLD.terms() | terms).fit(with_ids(X), y)
    for factor, delay in ((1, 1), (0.5, 1), (2, 1), (1, 7)):
        jobs = (
            delayed(one_quarter)(allocator, int(factor * EXPECTED), delay, i)
            for i in range(n_quarters)
        )
        found = pd.DataFrame(Parallel(2)(jobs))
        name = f"{factor:g} times the arrivals, withdrawn after {delay} day(s)"
        report(
            f"{name}: earned / at once (se {found['earned'].sem():.4f})",
            found["earned"].mean(),
            at_least=0.98,
        )
        report(f"{name}: spent / budget", found["spent"].mean(), at_most=1)


def databases():
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        yield "SQLite", lambda: Path(tempfile.mkdtemp(dir=folder), "ledger.db")
        yield "PostgreSQL", server.new_database


def lender(folder, n):
    """Return an allocator for n arrivals, the recent applicants, and a row of boosting."""
    X, y, allocator = taiwan_rows(folder, 2_000)
    allocator.set_params(applicant_id="id", budget=300 * n, pool_size=n).fit(with_ids(X), y)
    boosting = HistGradientBoostingClassifier(early_stopping=False).fit(X, y)
    return allocator, with_ids(X), partial(boosting.predict_proba, X[:1])


def answer(ledger, one):
    ledger.screen(one)
    return ledger.allocate(one)


class Commits:
    """Times every COMMIT, which waits for the disk."""

    def __init__(self):
        self.seconds = 0.0
        sa.event.listen(sa.Engine, "before_cursor_execute", self.start)
        sa.event.listen(sa.Engine, "after_cursor_execute", self.stop)

    def start(self, *_):
        self.since = time.perf_counter()

    def stop(self, connection, cursor, statement, *_):
        self.seconds += (time.perf_counter() - self.since) * (statement == "COMMIT")


@threadpool_limits.wrap(1)
def speed(folder, n=3_000):
    (allocator, recent, boosting), commits = lender(folder, n), Commits()
    arrivals = with_ids(taiwan_rows(folder, 2 * n)[0][n:]).to_dict("records")
    for name, new in databases():
        with Ledger.create(new(), allocator, recent) as ledger:
            commits.seconds = 0
            ours, plain = np.sum(
                [
                    [seconds(x, 1)[0] for x in (partial(answer, ledger, one), boosting)]
                    for one in arrivals
                ],
                0,
            )
        label = f"{name}: a whole period, {1e3 * ours / n:.1f} ms each, less its commits / boosting"
        report(label, (ours - commits.seconds) / plain, at_most=6)
        report(f"{name}: decisions a second", n / ours)


@threadpool_limits.wrap(1)
def growth(folder, batch=50_000):
    allocator, recent, _ = lender(folder, 1_100_000)
    X = taiwan_rows(folder, batch)[0]
    arrivals = with_ids(X[:300], -batch).to_dict("records")
    for name, new in databases():
        sizes = {new(): [1_000], new(): [batch] * 20}
        for database, batches in sizes.items():
            with Ledger.create(database, allocator, recent) as ledger:
                for i, size in enumerate(batches):
                    ledger.allocate(with_ids(X[:size], i * batch))
        ledgers = list(map(Ledger, sizes))
        calls = np.mean(
            [[seconds(partial(answer, x, one), 1)[0] for x in ledgers] for one in arrivals], 0
        )
        opens = np.median(
            [[seconds(lambda x=x: Ledger(x).close(), 1)[0] for x in sizes] for _ in range(15)], 0
        )
        for what, (small, large) in (("an arrival", calls), ("opening", opens)):
            report(
                f"{name}: {what} at 1,000,000 ({1e3 * large:.0f} ms) / 1,000",
                large / small,
                at_most=1.5,
            )


@threadpool_limits.wrap(1)
def serve(database, arrivals):
    with Ledger(database) as ledger:
        start = time.time()
        for one in arrivals:
            answer(ledger, one)
    return start, time.time()


def workers(folder, n=2_000):
    allocator, recent, _ = lender(folder, n)
    arrivals = with_ids(taiwan_rows(folder, 2 * n)[0][n:]).to_dict("records")
    for name, new in databases():
        Ledger.create(database := new(), allocator, recent).close()
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            times = list(pool.map(serve, [database] * 2, [arrivals[::2], arrivals[1::2]]))
        report(f"{name}: decisions a second, with two workers", n / np.ptp(times))


if __name__ == "__main__":
    run_parts(__doc__, earnings, speed, growth, workers)
