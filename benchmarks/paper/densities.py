"""What screening reveals about an applicant with a 40% chance: the paper's figure 1.

Run ``python -m benchmarks.paper.densities FILE``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from skscreen.distributions import Beta
from skscreen.plotting._display import BLUE, ORANGE


def main(picture):
    figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    edges = np.linspace(0, 1, 201)
    for name, concentration, colour, style in (("High", 5, ORANGE, "-"), ("Low", 25, BLUE, "--")):
        above, _ = Beta(np.full(len(edges), 0.4), concentration).tail(edges)
        label = f"{name} information (concentration {concentration})"
        ax.plot(
            edges[1:] - edges[1] / 2,
            -np.diff(above) / edges[1],
            style,
            color=colour,
            lw=2,
            label=label,
        )
    ax.set(xlabel="Chance of repayment after screening", ylabel="Density", ylim=(0, 5.2))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(picture, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
