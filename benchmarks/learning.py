"""What the default learner earns on new applicants.

Run ``python -m benchmarks.learning [--data FOLDER] [PART ...]``. The parts are synthetic, useless,
taiwan, floor and german. FOLDER holds german.data and taiwan_credit.csv.gz.
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import train_test_split

from benchmarks.common import report, run_parts
from skscreen import GroupUtility, ScreeningAllocator
from skscreen._allocator._estimator import trial_of
from skscreen.datasets import fetch_german_credit
from tests.simulated import SCREENING_COLUMNS, best_possible, simulate

TERMS = {"screening_cost": 25, "allocation_cost": 1_000, "utility": (-200, 1_000)}
SPLITS = range(10)


def compare(allocator, X, y):
    """Return the utility per applicant of the plan and of the baselines, within the budget."""
    trial = trial_of(allocator, X, y)
    plan, problem, n = trial.plan, trial.plan.problem, len(X)
    can, wanted = problem.screenable, plan.screen_proba.sum()
    # The margin that a user would look at is that of funding without screening.
    mean = problem.distribution.mean
    cutoff = np.sort(mean)[-min(int(problem.budget / 1_000), n)]
    distance = np.where(can, np.abs(mean - cutoff), np.inf)
    # Those at the same distance share the last places.
    closer = np.searchsorted(np.sort(distance), distance, side="left")
    equal = np.searchsorted(np.sort(distance), distance, side="right") - closer
    policies = {
        "no screening": np.zeros(n),
        "random": can * wanted / can.sum(),
        "everyone": can * min(1, problem.budget / (problem.screening_cost @ can)),
        "nearest cutoff": np.clip((wanted - closer) / equal, 0, 1),
    }
    figures = {"earned": trial.with_screening.utility.mean(), "promised": plan.expected_utility / n}
    figures |= {name: trial.earnings(screen).utility.mean() for name, screen in policies.items()}
    figures["screening share"] = plan.screen_proba @ problem.screening_cost / problem.budget
    for floor in problem.constraints:
        received = trial.with_screening.utility[problem.groups == floor.group].sum()
        figures["received / floor"] = received / floor.at_least
    return figures


def average(title, one_split):
    table = pd.DataFrame(Parallel(n_jobs=-1)(delayed(one_split)(seed) for seed in SPLITS))
    print(f"\n{title}, {len(table)} splits")
    print(table.agg(["mean", "sem"]).to_string(float_format="{:.4g}".format))
    return table.mean()


def on_simulated(n_pilot, strength):
    def one_split(seed):
        X, y, _ = simulate(n_pilot, strength, seed)
        pool, _, truth = simulate(20_000, strength, 1_000 + seed)
        allocator = ScreeningAllocator(
            budget=100 * len(pool), screening_features=SCREENING_COLUMNS, random_state=seed, **TERMS
        )
        best = best_possible(pool, strength, allocator.budget)
        return compare(allocator.fit(X, y), pool, truth) | {"true distributions": best}

    return average(f"Simulated, pilot {n_pilot}, screening strength {strength}", one_split)


def synthetic(_):
    mean = on_simulated(1_000, 1.0)
    report(
        "earned / true distributions", mean["earned"] / mean["true distributions"], at_least=0.97
    )
    report("promised / earned", mean["promised"] / mean["earned"], at_least=0.95, at_most=1.05)


def useless(_):
    for n_pilot, target in ((1_000, 0.99), (300, 0.97)):
        mean = on_simulated(n_pilot, 0.0)
        report("earned / no screening", mean["earned"] / mean["no screening"], at_least=target)
        report("share of the budget on screening", mean["screening share"], at_most=0.005)


def load_taiwan(folder):
    X = pd.read_csv(folder / "taiwan_credit.csv.gz")
    y = 1 - X.pop("DEFAULT")
    return X, y, {"screening_features": list(X.columns[5:]), **TERMS}


def on_taiwan(folder, title, **more):
    X, y, terms = load_taiwan(folder)

    def one_split(seed):
        pilot, pool, y_pilot, y_pool = train_test_split(X, y, train_size=2_000, random_state=seed)
        allocator = ScreeningAllocator(budget=300 * len(pool), random_state=seed, **terms, **more)
        return compare(allocator.fit(pilot, y_pilot), pool, y_pool)

    return average(title, one_split)


def taiwan(folder):
    mean = on_taiwan(folder, "Taiwan")
    report("earned", mean["earned"], at_least=261)
    report("earned / no screening", mean["earned"] / mean["no screening"], at_least=1.04)
    report("promised / earned", mean["promised"] / mean["earned"], at_least=0.97, at_most=1.03)


def floor(folder):
    constraints = [GroupUtility(1, at_least=140 * 28_000)]
    mean = on_taiwan(folder, "Taiwan, with a floor for men", group="SEX", constraints=constraints)
    report("received / floor", mean["received / floor"], at_least=0.95, at_most=1.05)


def german(folder):
    X, y = fetch_german_credit(folder / "german.data", return_X_y=True)
    revealed = list(X.columns)
    X["tenure"] = np.where(X["housing"] == "own", "owner", "non-owner")
    for cost, share in ((25, 0), (25, 50), (100, 50)):

        def one_split(seed, cost=cost, share=share):
            pilot, pool, y_pilot, y_pool = train_test_split(X, y, train_size=500, random_state=seed)
            allocator = ScreeningAllocator(
                **TERMS | {"screening_cost": cost},
                budget=150 * len(pool),
                pos_label="good",
                group="tenure",
                screenable=["non-owner"],
                screening_features=revealed,
                constraints=[GroupUtility("non-owner", at_least=share * len(pool))] * bool(share),
                random_state=seed,
            )
            return compare(allocator.fit(pilot, y_pilot), pool, y_pool)

        average(f"German Credit, screening {cost}, floor {share} per applicant", one_split)


if __name__ == "__main__":
    run_parts(__doc__, synthetic, useless, taiwan, floor, german)
