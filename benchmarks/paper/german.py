"""The frontier on German Credit: the paper's figure 3.

Run ``python -m benchmarks.paper.german FILE [GERMAN.DATA]``. With no data file, it downloads.
"""

import sys

from skscreen import FrontierDisplay, frontier
from skscreen.datasets import make_german_problem


def main(picture, path=None):
    curve = frontier(make_german_problem(path), "non-owner")
    FrontierDisplay(curve).plot().figure_.savefig(picture, dpi=120)
    both = [curve.plan(50_000, screening=screening).expected_utility for screening in (True, False)]
    print(f"At 50,000: {both[0]:,.0f} with screening, {both[1]:,.0f} without")


if __name__ == "__main__":
    main(*sys.argv[1:])
