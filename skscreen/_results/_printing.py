"""How results print, in a terminal and in a notebook."""

from __future__ import annotations

import html

import pandas as pd


def number(value: float) -> str:
    """Format a figure for reading."""
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value + 0.0:.4g}"


def as_text(headline: str, tables: list[pd.DataFrame]) -> str:
    """Lay out a result for a terminal."""
    return "\n\n".join([headline, *(t.to_string(float_format=number, max_rows=60) for t in tables)])


def as_html(headline: str, tables: list[pd.DataFrame]) -> str:
    """Lay out a result for a notebook. Labels are escaped, and kept from MathJax."""
    body = "".join(t.to_html(float_format=number, max_rows=60, escape=True) for t in tables)
    lines = "".join(f"<p>{html.escape(line)}</p>" for line in headline.splitlines())
    return f'<div class="tex2jax_ignore mathjax_ignore">{lines}{body}</div>'
