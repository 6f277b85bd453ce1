"""Many workers, kills, and databases that fail."""

import json
import os
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from skscreen import GroupCount, GroupSpending, InfeasibleError, Ledger, LedgerError
from skscreen._ledger import _sql_schema
from tests.ledger import worker
from tests.ledger.lender import ARRIVALS, STREAM, answer, connect, created
from tests.ledger.postgres import PASSWORD
from tests.sweeps import seeds

ROOT = Path(__file__).parents[2]
CAPS = [GroupSpending("clerk", 15_000), GroupCount("driver", at_most=8)]
TIGHT = {"budget": 25_000, "pool_size": 80, "constraints": CAPS}  # three times as many come


def assert_books_hold(database, answers):
    ledger = Ledger(database)
    cases = ledger.to_frame()
    assert len(cases) == worker.N
    for ref, *said in answers:
        assert cases.loc[ref, ["screened", "allocated"]].tolist() == said
    owed = (
        25 * cases["screened"] + cases["allocated"] * STREAM.set_index("ref")["amount"][cases.index]
    )
    assert 24_000 < owed.sum() == 25_000 - ledger.budget_left <= 25_000
    assert owed[cases["group"] == "clerk"].sum() <= 15_000
    assert cases.query("group == 'driver'")["allocated"].sum() <= 8
    with connect(database) as other:
        count = other.execute("SELECT count(*), sum(spent) FROM skscreen_entries").fetchone()
    assert count == (2 * worker.N, owed.sum())


@pytest.mark.slow
def test_six_processes_with_repeated_requests_and_kills(database):
    created(database, **TIGHT)
    pipes, answers = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}, []
    with ExitStack() as stack:
        command = [sys.executable, "-m", worker.__name__, database]
        workers = [
            stack.enter_context(subprocess.Popen([*command, str(i)], cwd=ROOT, **pipes))
            for i in range(6)
        ]
        assert [x.stdout.readline() for x in workers] == ["ready\n"] * 6
        for each in workers:
            print(file=each.stdin, flush=True)
        for victim, delay in zip(
            workers[2:], np.random.default_rng(0).uniform(0, 0.2, 4), strict=True
        ):
            answers.append(json.loads(victim.stdout.readline()))
            time.sleep(delay)
            victim.kill()
        answers += [json.loads(line) for each in workers for line in each.stdout]
    assert [x.returncode for x in workers[:2]] == [0, 0]
    assert 2 * worker.N < len(answers) < 6 * worker.N
    assert_books_hold(database, answers)


@pytest.mark.slow
def test_threads_share_one_ledger_while_it_is_updated(database):
    ledger = created(database, **TIGHT)
    with ThreadPoolExecutor(4) as threads:
        jobs = [threads.submit(list, worker.answers(ledger, seed)) for seed in range(4)]
        for size in (90, 70, 80):
            ledger.update(pool_size=size)
    assert_books_hold(database, [x for job in jobs for x in job.result()])


@pytest.mark.slow
def test_the_server_crashes_and_comes_back(server):
    ledger, answers = created(database := server.new_database(), **TIGHT), []
    with ThreadPoolExecutor(2) as threads:
        jobs = [threads.submit(answers.extend, worker.answers(ledger, seed)) for seed in range(2)]
        while len(answers) < 30:
            time.sleep(0.01)
        server.crash()
        try:
            with pytest.raises(LedgerError, match="Nothing was booked") as failure:
                ledger.screen(ARRIVALS[-1])
        finally:
            server.start()
    assert [job.result() for job in jobs] == [None, None]
    assert PASSWORD not in "".join(traceback.format_exception(failure.value))
    assert_books_hold(database, answers)


@pytest.mark.parametrize("seed", seeds(3, quick=1))
@pytest.mark.filterwarnings("ignore:.*no offer to withdraw")
def test_any_sequence_of_calls_against_plain_books(database, seed):
    created(database, budget=12_000, pool_size=40, constraints=[GroupCount("clerk", at_most=6)])
    rng, workers, budget = np.random.default_rng(seed), [Ledger(database) for _ in range(2)], 12_000
    screened, first, awards, costs = {}, {}, set(), {}
    job = dict(zip(STREAM["ref"], STREAM["job"], strict=True))

    def spent(awards, costs):
        return 25 * sum(screened.values()) + sum(costs[x] for x in awards)

    def fits(awards, costs, budget):
        return spent(awards, costs) <= budget and sum(job[x] == "clerk" for x in awards) <= 6

    for _ in range(150):
        ledger, some = (
            workers[rng.integers(2)],
            STREAM.iloc[rng.integers(70, size=rng.integers(1, 4))],
        )
        step = rng.choice(
            ["screen", "allocate", "withdraw", "amend", "update", "forget"],
            p=[0.3, 0.35, 0.1, 0.15, 0.05, 0.05],
        )
        who = str(rng.choice(sorted(first))) if first else None
        if step == "screen":
            for ref, said in zip(some["ref"], ledger.screen(some), strict=True):
                assert screened.setdefault(ref, said) == said
        elif step == "allocate" or who is None:
            for ref, row in ledger.allocate(some).iterrows():
                if ref not in first:
                    awards |= {ref} if row["allocated"] else set()
                    costs[ref] = row["allocation_cost"]
                assert first.setdefault(ref, row.tolist()) == row.tolist()
                assert screened.setdefault(ref, False) == row["screened"]
        elif step == "withdraw":
            ledger.withdraw(who)
            awards.discard(who)
        elif step == "forget":
            ledger.forget(who)
        else:
            funded, cost, money = (
                bool(rng.random() < 0.7),
                int(rng.integers(3_000)),
                int(rng.integers(6_000, 20_000)),
            )
            wanted = (
                (awards, costs, money)
                if step == "update"
                else (awards - {who} | ({who} if funded else set()), costs | {who: cost}, budget)
            )
            try:
                ledger.update(budget=money) if step == "update" else ledger.amend(who, funded, cost)
                awards, costs, budget = wanted
            except InfeasibleError:
                assert not fits(*wanted)
        assert fits(awards, costs, budget)
        assert ledger.budget_left == budget - spent(awards, costs)
    cases, totals = workers[0].to_frame(), workers[1].summary().sum()
    assert set(cases.query("allocated").index) == awards
    assert totals[["arrived", "screened", "allocated"]].tolist() == [
        len(first),
        sum(screened.values()),
        len(awards),
    ]
    assert totals["utility"] == pytest.approx(cases.loc[sorted(awards), "final_estimate"].sum())


def test_a_database_that_stays_locked(database):
    first = answer(created(database), ARRIVALS[0])
    ledger = Ledger(database, timeout=0.2)
    with connect(database) as other:
        other.execute("BEGIN")
        other.execute("UPDATE skscreen_ledger SET version = version")
        with pytest.raises(LedgerError, match=r"locked for 0.2 seconds. Nothing was booked"):
            ledger.screen(ARRIVALS[1])
        assert ledger.allocate(ARRIVALS[0]).equals(first)
        other.execute("ROLLBACK")
    assert len(ledger.to_frame()) == 1
    answer(ledger, ARRIVALS[1])


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_disk_that_is_full_or_a_file_that_is_gone(tmp_path):
    created(path := tmp_path / "loans.db").close()
    code = f"""
import resource, signal
from tests.ledger.lender import *
ledger = Ledger({str(path)!r})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
ledger.allocate(STREAM)"""
    failed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "LedgerError" in failed.stderr
    assert "Nothing was booked" in failed.stderr
    ledger = Ledger(path)
    assert (ledger.budget_left, len(ledger.to_frame())) == (150_000, 0)
    path.unlink()
    with pytest.raises(LedgerError, match="is gone"):
        ledger.screen(ARRIVALS[0])
    assert not path.exists()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://lender:wrong-s3cret@127.0.0.1:{port}/postgres",
        "postgresql://lender@127.0.0.1:{port}/postgres?password=wrong-s3cret",
        "postgresql://lender:at@s3cret@127.0.0.1:{port}/postgres",
        "postgresql://lender:s3cret/127.0.0.1/postgres",
        "postgresql:/lender:s3cret@127.0.0.1/postgres",
        "mysql://lender:s3cret@127.0.0.1:{port}/postgres",
        "host=127.0.0.1 password=s3cret",
    ],
)
def test_a_password_reaches_no_message(url, server):
    with pytest.raises((LedgerError, ValueError)) as failure:
        Ledger(url.format(port=server.port))
    assert "s3cret" not in "".join(traceback.format_exception(failure.value))


def test_other_databases_and_other_versions(database, monkeypatch):
    with connect(database) as other:
        other.execute("CREATE TABLE customers (name text)")
    with pytest.raises(ValueError, match="holds no skscreen ledger"):
        Ledger(database)
    older = created(database)
    first = answer(older, ARRIVALS[0])
    with monkeypatch.context() as newer:
        newer.setattr(_sql_schema, "VERSION", 2)
        newer.setitem(
            _sql_schema.MIGRATIONS,
            1,
            lambda x: x.exec_driver_sql("ALTER TABLE skscreen_entries ADD branch text"),
        )
        assert Ledger(database).allocate(ARRIVALS[0]).equals(first)
    for call in (lambda: Ledger(database), lambda: older.screen(ARRIVALS[1])):
        with pytest.raises(ValueError, match=r"schema version 2.*Upgrade"):
            call()


def test_only_a_ledger_needs_sqlalchemy(tmp_path):
    code = "import sys; sys.modules['sqlalchemy'] = None; import skscreen; skscreen.Ledger('x.db')"
    failed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert 'pip install "skscreen[ledger]"' in failed.stderr
