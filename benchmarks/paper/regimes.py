"""The frontier in the four synthetic regimes: the paper's figure 2.

Run ``python -m benchmarks.paper.regimes FILE``.
"""

import itertools
import sys

import matplotlib.pyplot as plt

from skscreen import FrontierDisplay, frontier
from skscreen.datasets import make_paper_pool


def main(picture):
    figure, axes = plt.subplots(
        2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained"
    )
    regimes = itertools.product(("high", "low"), repeat=2)
    for ax, (cost, information) in zip(axes.flat, regimes, strict=True):
        curve = frontier(make_paper_pool(information=information, cost=cost), "targeted")
        FrontierDisplay(curve).plot(ax)
        ax.set_title(f"{information.capitalize()} information, {cost} cost")
        ax.label_outer()
        both = [
            curve.plan(15_000, screening=screening).expected_utility for screening in (True, False)
        ]
        print(f"{ax.get_title()}, at 15,000: {both[0]:,.2f} with screening, {both[1]:,.2f} without")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
