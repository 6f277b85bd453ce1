"""Labels, listed for messages."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

from ._validation import plain


def not_among(label: Any, labels: Sequence[Hashable], subject: str, among: str) -> str:
    """Say that a label is unknown, and suggest the nearest one."""
    spelled = {str(known).strip().lower(): known for known in labels}
    near = difflib.get_close_matches(str(label).strip().lower(), spelled, n=1)
    hint = f" Did you mean {spelled[near[0]]!r}?" if near else ""
    return f"{subject} {plain(label)!r}, which is not among the {among}: {listing(labels)}.{hint}"


def listing(labels: Sequence[Any], most: int = 40) -> str:
    """List labels for a message."""
    return ", ".join(repr(plain(label)) for label in labels[:most]) + and_more(len(labels) - most)


def first_few(phrases: Sequence[str], most: int, separator: str) -> str:
    """Join phrases for a message, and count those beyond the first few."""
    return separator.join(phrases[:most]) + and_more(len(phrases) - most)


def and_more(count: int) -> str:
    """End a list that was cut short, if it was."""
    return f" and {count:,} more" if count > 0 else ""


def label(group: Any) -> str:
    """Write a group's label for a reader."""
    return ", ".join(map(str, group)) if isinstance(group, tuple) else str(group)
