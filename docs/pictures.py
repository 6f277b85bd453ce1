"""Redraw the manual's pictures by running its pages: ``python -m docs.pictures``."""

import os
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from skscreen.__main__ import main
from tests.pages import run_page

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp())  # the pages write files
    main(["--plot", str(DOCS / "images" / "frontier.png")])
    for page, names in (("learning.md", ["pilot"]), ("lender.md", ["lender"])):
        run_page(DOCS / page)
        for number, name in zip(plt.get_fignums(), names, strict=True):
            plt.figure(number).savefig(DOCS / "images" / f"{name}.png", dpi=110)
        plt.close("all")
