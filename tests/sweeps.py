"""Random cases, of which a quick run tries the first few."""

import pytest


def seeds(n, *, quick):
    return [pytest.param(x, marks=() if x < quick else pytest.mark.slow) for x in range(n)]
