"""Which rows are the same person: ids, folds that keep people whole, and undeclared repeats."""

from __future__ import annotations

import copy
import secrets
from collections.abc import Hashable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import PredefinedSplit, check_cv

from .._identity import by_id, check_order, factorize, key, spelling
from .._validation import Array, check_length
from ._cells import is_filled, is_something
from ._schema import Rows, Schema
from ._single import plain_cell
from ._table import Table

Split = tuple[Array, Array]

_KEY = secrets.token_urlsafe(12)  # the 16 characters that SipHash takes
_LOOKED_AT, _MOST_COLUMNS = 100, 64  # rows whose twins are sought, and columns that are compared
_MOST_ROWS = 20  # of one person. What more rows share is a place or a product
# A twin agrees with a row by this much more information (in nats) than the 20th nearest row does.
# Among strangers that lead is about log(20), or up to twice that where columns go together.
_LEAD = 9.5
_MOST_OF_A_ROW = 0.5  # of its information. People who share a place share less
_MANY = 0.25  # of the rows. Fewer repeats hardly flatter a model


def read_ids(table: Table, column: Hashable) -> pd.Index | None:
    """Return the applicants' ids, as labels for rows, if there is a column of them."""
    if column is None:
        return None
    if (cell := plain_cell(table.sheet, column)) is not None and is_something(cell):
        return pd.Index([cell], name=column)
    cells = table.sheet[column]
    if not (filled := is_filled(cells)).all():
        raise ValueError(
            f"The applicant_id column {column!r} is empty in {(~filled).sum():,} row(s), first in "
            f"row {filled.argmin()}. Give every row an id."
        )
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(cells.dtype.categories.dtype)
    return pd.Index(cells.infer_objects(), name=column)


class Acquaintance:
    """Recognises people who were learned from, in this process alone.

    The key of its hashes is drawn at import and is never stored, so they name nobody.
    """

    def __init__(self, ids: pd.Index | None) -> None:
        # Only someone who has several rows can be on both sides of a split.
        self.hashes = np.zeros(0) if ids is None or ids.is_unique else _keyed_hashes(ids)

    def overlaps(self, ids: pd.Index | None) -> bool:
        """Tell whether any of these are known. A training score, on all of them, does not count."""
        if ids is None or not len(self.hashes):
            return False
        hashes = _keyed_hashes(ids)
        return bool(np.isin(hashes, self.hashes).any()) and not np.array_equal(hashes, self.hashes)


def _keyed_hashes(ids: pd.Index) -> Array:
    texts = np.array([ascii(key(spelling(x))) for x in ids.unique()], dtype=object)
    return np.unique(pd.util.hash_array(texts, hash_key=_KEY))


def read_places(table: Table, column: Hashable) -> Array:
    """Return a number for each row's village, employer or branch."""
    cells = table.sheet[column]
    if not (filled := is_filled(cells)).all():
        raise ValueError(
            f"The cluster column {column!r} is empty in {(~filled).sum():,} row(s), first in row "
            f"{filled.argmin()}. Give each such row a label of its own."
        )
    return factorize(cells)[0]


def read_clusters(
    table: Table, ids: pd.Index | None, groups: Any, cluster: Hashable
) -> Array | None:
    """Return a number for each set of rows that must stay in one fold; None if each is alone."""
    links = [] if ids is None else [factorize(ids)[0]]
    if cluster is not None:
        links.append(read_places(table, cluster))
    if groups is not None:
        groups = by_id(groups, table.index, ids, "groups")
        check_order(groups, table.index, "groups", "X")
        labels = np.asarray(groups, dtype=object if isinstance(groups, list | tuple) else None)
        check_length(labels, len(table), "groups")
        links.append(factorize(labels)[0])
        if links[-1].min() < 0:
            raise ValueError(
                f"groups is missing in row {links[-1].argmin()}. Give each such row its own label."
            )
    return reduce(_joined, links) if links else None


def _joined(person: Array, household: Array) -> Array:
    """One who moved from one household to another ties the two together."""
    n = len(person)
    graph = sparse.coo_array((np.ones(n), (person, n + household)), shape=(2 * n, 2 * n))
    return pd.factorize(sparse.csgraph.connected_components(graph)[1][person])[0]


def takes_groups(cv: Any) -> bool:
    """Tell whether a splitter uses ``groups``. scikit-learn's others warn if they get any."""
    if hasattr(cv, "get_metadata_routing"):
        return bool(cv.get_metadata_routing().split.requests.get("groups"))
    return hasattr(cv, "split")


def split_rows(cv: Any, X: pd.DataFrame, y: Array, cluster: Array | None) -> list[Split]:
    """Return a splitter's folds, or the listed ones, with no cluster on both sides of any."""
    # A splitter may hold a RandomState, which splitting would move on.
    splitter = copy.deepcopy(cv) if hasattr(cv, "split") else check_cv(cv)
    groups = cluster if takes_groups(splitter) else None
    if pd.isna(y).any():  # to a stratified splitter, the unfunded are one more class
        y = pd.factorize(y)[0]
    splits = [(_positions(a), _positions(b)) for a, b in splitter.split(X, y, groups)]
    if not splits:
        raise ValueError(
            "cv gives no splits. A generator of splits can be used only once: pass the splitter "
            "itself, or a list."
        )
    if cluster is None or not any(np.isin(cluster[b], cluster[a]).any() for a, b in splits):
        return splits
    if not hasattr(cv, "split") or isinstance(cv, PredefinedSplit):
        raise ValueError(
            "cv puts rows that share an applicant_id, a cluster or a label in groups into "
            "different folds, so the model would be tested on people whom it has seen. Pass a "
            "number of folds."
        )
    _, first = np.unique(cluster, return_index=True)
    first.sort()
    groups = None if groups is None else cluster[first]
    return [
        (
            np.flatnonzero(np.isin(cluster, cluster[first[a]])),
            np.flatnonzero(np.isin(cluster, cluster[first[b]])),
        )
        for a, b in splitter.split(X.iloc[first], y[first], groups)
    ]


def _positions(rows: Any) -> Array:
    """Read one side of a split, which may be a mask."""
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def repeated_people(schema: Schema, rows: Rows) -> Iterator[str]:
    """Yield a warning if many rows have a twin that chance cannot explain."""
    ranks = [schema.ranks(rows, name) for name in schema.roles.features if name in rows.values]
    if not ranks or len(rows) <= 2 * _MOST_ROWS:
        return
    # An amount, its square and its logarithm are one clue.
    clues = {rank.tobytes(): rank for rank in ranks}
    values = np.array(list(clues.values()), dtype=np.int32)
    surprise = np.log(len(rows) / np.array([np.bincount(rank)[rank] for rank in values]))
    telling = np.argsort(-surprise.mean(axis=1))[:_MOST_COLUMNS]
    values, surprise = values[telling], surprise[telling].astype(np.float32)
    sample = np.random.default_rng(0).permutation(len(rows))[:_LOOKED_AT]
    share = np.mean([_has_twin(values, surprise[:, row], row) for row in sample])
    if share >= _MANY:
        yield (
            f"About {share:.0%} of the pilot's rows have a twin that agrees with them far beyond "
            "chance, as if the same people came back. A model would be tested on people whom it "
            "has seen, and promise too much. Name the column that says who a row is in "
            "applicant_id, or the one of households in cluster."
        )


def _has_twin(values: Array, surprise: Array, row: int) -> bool:
    """Tell whether another row has most of this row's values, and no crowd of rows does."""
    agreement = np.delete(surprise @ (values == values[:, row, None]), row)
    best = agreement.max()
    crowd = np.partition(agreement, -_MOST_ROWS)[-_MOST_ROWS]
    return bool(best > crowd + _LEAD and best > _MOST_OF_A_ROW * surprise.sum())
