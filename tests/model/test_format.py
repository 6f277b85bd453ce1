"""Estimates, recomputed from a model file as docs/format.md says, with NumPy and nothing else."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import record_allocators


def opened(path):
    file, seen = np.load(path), {}

    def read(item, at):
        if isinstance(item, list):
            return [read(x, f"{at}/{i}") for i, x in enumerate(item)]
        if not isinstance(item, dict):
            return item
        if "kind" in item:
            seen[at] = SimpleNamespace(**{k: read(x, f"{at}/{k}") for k, x in item.items()})
            return seen[at]
        ((tag, value),) = item.items()
        if tag in ("array", "see", "float"):
            return float(value) if tag == "float" else (file if tag == "array" else seen)[value]
        return read(value, f"{at}/{tag}")

    with file:
        return read(json.loads(file["header"].tobytes())["model"], "model")


def encoded(encoder, table):
    columns, levels = [], []
    for part in encoder.parts:
        reading, x = part.reading, table[part.reading.name]
        if part.kind == "category encoding":
            number = np.array([reading.levels.index(v) if v in reading.levels else -2 for v in x])
            columns += [number == i for i in [*range(part.n_flags), *[-1] * part.has_gaps]]
            levels += [number - part.n_flags] * (part.n_flags < len(reading.levels))
            continue
        is_code = [x == code for code in reading.codes]
        z = np.where(
            np.isnan(x) | np.any(is_code, axis=0), 0, np.clip(x, *part.bounds) - part.median
        )
        z = z if part.width is None else np.arcsinh(z / part.width)
        columns += [(z - part.mean) / part.std, *[x == 0] * reading.lone_zero, *is_code]
        columns += [np.isnan(x)] * part.has_gaps
    return columns, levels


def leaves(trees, row):
    total = 0
    for node in sorted(set(range(len(trees.left))) - {*trees.left, *trees.right}):
        while trees.left[node] >= 0:
            x, subset = row[trees.feature[node]], trees.subset[node]
            goes_left = x <= trees.threshold[node] if subset < 0 else trees.subsets[subset, int(x)]
            node = (trees.left if goes_left else trees.right)[node]
        total += trees.value[node]
    return total


def score_of(scorer, link, columns, levels):
    if scorer.kind == "earlier score":
        return np.maximum(stage_of(scorer.stage, columns, levels, 0, 0), scorer.lowest)
    core, effects = scorer.core, scorer.effects
    added = [t[np.clip(x, -1, len(t) - 1)] for t, x in zip(effects.tables, levels, strict=True)]
    codes = [np.clip(levels[j] + 1, 0, 254) for j in effects.telling]
    X = np.array(columns + added + codes, dtype=float).T[:, core.columns]
    if core.kind == "kernel":
        X = np.exp(-core.gamma * ((X[:, None] - core.landmarks) ** 2).sum(axis=2))
    a = core.intercept + (
        np.array([leaves(core, x) for x in X]) if core.kind == "trees" else X @ core.weights
    )
    if (mean := scorer.predicts) is not None:
        a = ((np.exp(a) if mean.is_log else a) - mean.origin) / mean.unit
        if link == "logit":
            p = 0.99 * np.clip(a, 0, 1) + 0.01 * mean.usual
            a = np.log(p / (1 - p))
    return a - scorer.centre


def stage_of(stage, columns, levels, g, base):
    c = stage.calibration
    signal = sum(
        blend * (score_of(scorer, stage.link, columns, levels) - centre)
        for scorer, centre, blend in zip(stage.scorers, c.centre, c.blend, strict=True)
    )
    score = (1 + c.trend[g]) * base + c.level[g] + c.slope[g] * signal
    return np.interp(score, c.bend.scores, c.bend.values) if getattr(c, "bend", None) else score


def estimates(model, table, labels):
    keys, known = model.grouping.keys, encoded(model.encoder, table)

    def number(key):
        return keys.index(key) if key in keys else number(key[:-1])

    def mean(score):
        return 1 / (1 + np.exp(-score)) if model.scale.link == "logit" else score

    g = np.array([number([x[i] for i in model.grouping.coarsest_first]) for x in labels])
    first = score = stage_of(model.before, *known, g, 0)
    if second := model.refinement:
        score = first + second.share * (stage_of(second.stage, *known, g, first) - first)
    after = model.after and stage_of(
        model.after.stage, *encoded(model.after.encoder, table), g, first
    )
    scores = [score] if after is None else [score, after]
    return [model.scale.origin + model.scale.unit * mean(x) for x in scores]


@pytest.mark.parametrize("kind", ["default", "linear", "results"])
def test_the_file_is_enough_to_recompute_estimates(kind, tmp_path):
    allocator = record_allocators.fitted(kind).set_params(screening_cost=25, constraints=[])
    allocator.save(tmp_path / "model.npz")
    X = record_allocators.pool_for(allocator)[0]
    days = [np.datetime64("-".join(text.split("/")[::-1])) for text in X["opened"]]
    table = {name: np.array(column) for name, column in X.items()}
    table |= {"opened": np.array(days).astype(float), "owner": table["owner"] * 1.0}
    if kind == "linear":  # a group column is a category
        table["owner"] = list(map(str, X["owner"]))
    model = opened(tmp_path / "model.npz")
    before, *after = estimates(model, table, X[model.schema.roles.groups].to_numpy().tolist())
    bad, good = allocator.utility or (0, 1)
    assert_allclose(bad + (good - bad) * before, allocator.problem(X).distribution.mean)
    if kind != "results":
        assert_allclose(bad + (good - bad) * after[0], allocator.reveal(X))
