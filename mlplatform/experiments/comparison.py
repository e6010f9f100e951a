"""Feature sets and classifiers, ranked on identical folds."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mlplatform.datasets.dataset import Dataset
from mlplatform.errors import InputError, noted, warn
from mlplatform.evaluation import metrics
from mlplatform.evaluation.audit import Audit, audit
from mlplatform.experiments.parallel import Workers
from mlplatform.experiments.training import features_under, lay_out
from mlplatform.experiments.validation import validate
from mlplatform.recipes import steps
from mlplatform.recipes.loading import make_recipe, parse_yaml
from mlplatform.recipes.recipe import Recipe


@dataclass(frozen=True)
class Comparison:
    dataset: Dataset
    protocol: str
    headline: str
    ranking: pd.DataFrame
    """A row for each candidate, best first. ``low`` and ``high`` bound 95% of the resampled subjects' scores;
    ``behind`` is the paired difference from the best, with its own bounds."""
    recipes: dict[str, Recipe]
    metrics: dict[str, dict[str, Any]]
    audits: dict[str, Audit]
    fingerprint: str
    computed: int
    """How many (recording, feature stage) pairs were not in the cache."""
    notes: list[str]
    started: float


def vary(
    recipes: Sequence[Recipe], feature_sets: Sequence[str] = (), classifiers: Sequence[str] = ()
) -> list[Recipe]:
    """Each recipe with each feature set (``hrv,hurst``) and each classifier (``lda``, ``svm: {C: 3}``).

    A bare name that the recipe itself uses keeps the recipe's parameters. Its cascade names columns, so it
    holds only for its own features.
    """
    varied = []
    for recipe, features, classifier in product(recipes, feature_sets or [""], classifiers or [""]):
        keys = recipe.as_written()
        if features:
            asked = parse_yaml(f"[{features}]", "--features")
            keys["features"] = [own for step in asked for own in _as_in(recipe.features, step)]
            if sorted(map(str, keys["features"])) != sorted(map(str, recipe.features)):
                keys["cascade"] = []
        if classifier:
            keys["classifier"] = _as_in([recipe.classifier], parse_yaml(classifier, "--classifier"))[0]
            if keys["classifier"] != recipe.classifier:
                keys["search"] = {}
        keys["name"] = " | ".join(part for part in (recipe.name, features, classifier) if part)
        varied.append(make_recipe(keys, where=keys["name"]))
    return varied


def _as_in(entries: Sequence[steps.Step], step: Any) -> list[Any]:
    return [entry for entry in entries if steps.split(entry)[0] == step] or [step]


def compare(recipes: Sequence[Recipe], dataset: Dataset, *, workers: Workers | None = None) -> Comparison:
    """Score every recipe on the rows, protocol and seed of the first. Shared features are computed once."""
    workers, started, first = workers or Workers(), time.time(), recipes[0]
    named = _by_name(recipes)
    headline = first.make_task().headline
    rows, scores, draws, audits = [], {}, {}, {}
    with noted(repeat=True) as notes:
        plan, base, folds = lay_out(first, dataset, workers)
        if any(recipe.protocol != first.protocol for recipe in recipes):
            warn(f"The recipes name different protocols. All were scored under {plan.protocol}.")
        computed = base.computed
        for name, recipe in named.items():
            # One detector for all, or else the candidates would not be scored on the same rows.
            alike = recipe.model_copy(update={"detector": first.detector})
            table = features_under(plan, alike, dataset, workers) if recipe is not first else base
            computed += table.computed if table is not base else 0
            tested = validate(recipe.make_pipeline()[-1], table, folds, workers)
            scores[name] = metrics.score(tested.predictions, table.classes, headline)
            draws[name] = metrics.resampled(tested.predictions, table.classes, headline, seed=first.seed)
            audits[name] = audit(table.rows, table.values, folds)
            plan.warn_of(audits[name])
            cost = {"features": len(table.names), "features_s": table.seconds, "classifier_s": tested.seconds}
            rows.append({"candidate": name, headline: scores[name][headline]} | cost)
    ranking = _ranking(pd.DataFrame(rows), headline, scores, draws)
    return Comparison(
        dataset,
        plan.protocol,
        headline,
        ranking,
        named,
        scores,
        audits,
        base.fingerprint,
        computed,
        notes,
        started,
    )


def _by_name(recipes: Sequence[Recipe]) -> dict[str, Recipe]:
    if len(recipes) < 2:
        raise InputError(
            "There is one candidate. Name a second recipe, or add --features or --classifier twice."
        )
    named: dict[str, Recipe] = {}
    for number, recipe in enumerate(recipes, 1):
        if recipe.make_task() != recipes[0].make_task():
            raise InputError(
                f"{recipe.name} and {recipes[0].name} have different tasks. Compare recipes of one task."
            )
        named[f"{recipe.name} ({number})" if recipe.name in named else recipe.name] = recipe
    return named


def _ranking(
    costs: pd.DataFrame, headline: str, scores: dict[str, dict[str, Any]], draws: dict[str, Any]
) -> pd.DataFrame:
    costs = costs.sort_values(headline, ascending=False, kind="stable")
    best = costs["candidate"].iloc[0]
    rows = []
    for rank, cost in enumerate(costs.to_dict("records"), 1):
        name = cost["candidate"]
        row = {"rank": rank, "candidate": name, headline: cost[headline]}
        row["low"], row["high"] = metrics.interval(draws[name])
        row["behind"] = scores[best][headline] - cost[headline]
        row["behind_low"], row["behind_high"] = metrics.interval(np.asarray(draws[best] - draws[name]))
        also = ("kappa", "balanced_accuracy", "roc_auc", "accuracy", "majority_accuracy")
        rows.append(row | {key: scores[name][key] for key in also if key in scores[name]} | cost)
    return pd.DataFrame(rows)
