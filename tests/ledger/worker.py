"""It prints each answer as it gets it. Run ``python -m tests.ledger.worker DATABASE SEED``."""

import json
import sys
import time
import warnings

import numpy as np

from skscreen import Ledger, LedgerError
from tests.ledger.lender import ARRIVALS

N = 240


def answers(ledger, seed):
    """Answer everyone, in an order of its own. After a failure, ask again as a client would."""
    for i in np.random.default_rng(seed).permutation(N).tolist():
        while True:
            try:
                screened = bool(ledger.screen(ARRIVALS[i])[0])
                yield (
                    ARRIVALS[i]["ref"],
                    screened,
                    bool(ledger.allocate(ARRIVALS[i])["allocated"].item()),
                )
                break
            except LedgerError:
                time.sleep(0.05)


if __name__ == "__main__":
    warnings.simplefilter("error")
    opened = Ledger(sys.argv[1])
    print("ready", flush=True)
    input()
    for each in answers(opened, int(sys.argv[2])):
        print(json.dumps(each), flush=True)
