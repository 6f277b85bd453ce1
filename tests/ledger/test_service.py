"""The manual's web service, with two workers."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from tests.ledger.lender import ARRIVALS, created
from tests.pages import blocks
from tests.test_docs import ROOT


def post(port, path, body):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", path, json.dumps(body))
        response = connection.getresponse()
        return response.status, json.load(response)


def started(stack, script, database):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = stack.enter_context(
        subprocess.Popen([sys.executable, script, database, str(port)], stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)
    while process.poll() is None:
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return port
        time.sleep(0.1)
    raise AssertionError("the service did not start")


@pytest.mark.slow
def test_two_workers_share_one_budget(database, tmp_path):
    (code,) = (code for _, code in blocks(ROOT / "docs" / "arrivals.md") if "serve_forever" in code)
    (script := tmp_path / "service.py").write_text(code, encoding="utf-8")
    ledger = created(database, budget=15_000, pool_size=35)

    def client(port):
        return [(post(port, "/screen", x), post(port, "/allocate", x)) for x in ARRIVALS[:70]]

    with ExitStack() as stack, ThreadPoolExecutor(2) as threads:
        ports = [started(stack, script, database) for _ in range(2)]
        first, second = threads.map(client, ports)
        status, answer = post(ports[0], "/screen", {"ref": "N9"})
    assert (status, "needs the column 'score'" in answer["error"]) == (400, True)
    assert first == second
    owed = sum(
        25 * a["screen"] + x["amount"] * b["allocated"]
        for x, ((_, a), (_, b)) in zip(ARRIVALS, first, strict=False)
    )
    assert 14_000 < owed == 15_000 - ledger.budget_left <= 15_000
