"""Random nets against two judges: `python -m benchmarks.stress [--nets N] [--first SEED]`.

Each seed picks a kind of net and one way to attack it. The exact solver judges the larger nets.
Model files, in many spellings, are judged by an interpreter that shares no code with the product.
Seeds whose chain is too large, or whose time can stop, are passed over and do not count. The exit
status is 1 if anything was wrong.
"""

import argparse
import itertools
import multiprocessing
import os
import random
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import lpbounds
from lpbounds.bounds.warm_up import warm_up
from tests import forcing, hearings
from tests import random_nets as nets
from tests.delays.nets import as_gamma, random_erlang_net
from tests.delays.residual_point import program_and_residual_point
from tests.drifts import false_ceilings
from tests.judging import (
    broken_rows,
    exact_or_none,
    program_and_point,
    program_and_point_of_random_hub,
    wrong_bounds,
)
from tests.polynomial_nets import random_reaction_net
from tests.replicated_nets import random_replicated, with_shared_clock
from tests.sharing_nets import random_sharing_net
from tests.threshold_nets import random_threshold_net

_NO_SHORT_CUTS = ["chain", "product_form"]
_CAPACITY = 26
# What cutting an open net's queues at the capacity may change, at most, in the values compared.
_TRUNCATION = 1e-5

# Each kind gives the net to bound, and the net that the judge solves.
KINDS: dict[str, Callable[[int], tuple[lpbounds.Net, lpbounds.Net]]] = {
    "general": lambda seed: (nets.random_net(seed),) * 2,
    "marked graph": lambda seed: (nets.random_marked_graph(seed),) * 2,
    "weighted graph": lambda seed: (nets.random_marked_graph(seed, weighted=True),) * 2,
    "sharing": lambda seed: (random_sharing_net(seed),) * 2,
    "thresholds": lambda seed: (random_threshold_net(seed),) * 2,
    "reactions": lambda seed: (random_reaction_net(seed),) * 2,
    "copies": lambda seed: (random_replicated(seed).by_hand(),) * 2,
    "phase-type": lambda seed: (nets.with_phases(nets.random_net(seed), seed),) * 2,
    "whole delays": lambda seed: (as_gamma(net := random_erlang_net(seed)), net),
    "copies with delays": lambda seed: (as_gamma(net := with_shared_clock(seed)), net),
    "fractional": lambda seed: (nets.with_fractions(nets.random_net(seed), seed),) * 2,
    "ranges": lambda seed: (nets.with_ranges(net := nets.random_net(seed), seed), net),
    "open": lambda seed: (nets.random_open_net(seed), nets.random_open_net(seed, _CAPACITY)),
}
HEARINGS: dict[str, Callable[..., bool]] = {
    "model file": hearings.general_model,
    "closed network": hearings.closed_network,
    "open network": hearings.open_network,
    "file with ranges": hearings.ranged_model,
    "risky file": hearings.risky_model,
    "elimination": hearings.model_without_immediates,
    "driven file": hearings.driven_model,
}
_KIND_WEIGHTS = (10, 2, 2, 4, 2, 3, 5, 2, 3, 2, 1, 2, 1, 6, 1, 1, 2, 2, 1, 1)
ATTACKS: dict[str, dict[str, Any]] = {
    "operational": {"method": "operational"},
    "liu": {"method": "liu", "time": 0.5},
    "regions": {"method": "regions", "region_size": 8, "time": 0.5},
    "pyomo": {"method": "regions", "region_size": 5, "backend": "pyomo", "time": 0.5},
    "auto": {"time": 0.3},
    "refinement": {"without": _NO_SHORT_CUTS, "region_size": 30, "time": 0.15},
    "hurried": {"without": _NO_SHORT_CUTS, "time": 0.02},
    "large chain": forcing.only("chain") | {"time": 20},
    "parts": forcing.only("chain", "parts") | {"time": 20},
    "large windows": forcing.only("windows", "operational") | {"region_size": 30, "time": 0.3},
    "sums": {"method": "sums", "time": 0.5},
    "squares": forcing.only("squares") | {"time": 1},
    "potentials": forcing.only("potentials") | {"time": 0.4},
    "core": forcing.only("core") | {"region_size": 60, "time": 1},
    "ceilings": {},
    "rows": {},
}
_ATTACK_WEIGHTS = (3, 3, 3, 0.5, 3, 3, 1, 2, 1, 1, 3, 1, 3, 3, 2, 5)


def attack(seed: int) -> tuple[int, str, str, str] | None:
    """The seed, its kind and attack, and what went wrong; None if the judge cannot solve it."""
    rng = random.Random(f"stress {seed}")
    (kind,) = rng.choices([*KINDS, *HEARINGS], _KIND_WEIGHTS)
    (name,) = rng.choices(list(ATTACKS), _ATTACK_WEIGHTS)
    if (kind == "open" or kind in HEARINGS) and name == "rows":
        name = "regions"
    if kind == "reactions" and rng.random() < 0.7:
        name = "squares"
    if kind not in ("general", "sharing", "fractional", "open") and name == "ceilings":
        name = "potentials"
    try:
        with warnings.catch_warnings(action="error"), _forcing(name, seed):
            fault = _fault(rng, seed, kind, name)
    except (Exception, pytest.fail.Exception):
        fault = traceback.format_exc()
    return None if fault is None else (seed, kind, name, fault)


def _forcing(name: str, seed: int) -> AbstractContextManager[None]:
    if name == "large chain":
        return forcing.large_chains(random.Random(seed).choice(list(forcing.SOLVERS)))
    if name == "core":
        return forcing.tiny_cores()
    if name == "large windows":
        return forcing.large_windows()
    return forcing.no_whole_chain() if name == "parts" else nullcontext()


def _fault(rng: random.Random, seed: int, kind: str, name: str) -> str | None:
    if kind in HEARINGS:
        return "" if HEARINGS[kind](rng.choice, ATTACKS[name]) else None
    net, truth = KINDS[kind](seed)
    if name == "ceilings":
        return false_ceilings(net, seed)
    every = [
        m for m in nets.random_measures(truth, seed) if kind != "ranges" or "utilization" not in m
    ]
    measures = rng.sample(every, min(len(every), rng.choice([1, 4, 8])))
    exact = exact_or_none(truth, measures)
    if exact is None or (kind == "open" and not _truncation_is_harmless(truth)):
        return None
    if name == "rows":
        size, lean = rng.choice([4, 10, 40]), rng.random() < 0.5
        if kind.endswith("delays"):
            method = rng.choice([("liu", None), ("regions", size)])
            return ", ".join(broken_rows(*program_and_residual_point(truth, *method, lean))[:5])
        judge = truth if truth is not net else None
        if kind == "sharing" or rng.random() < 0.3:
            judged = program_and_point_of_random_hub(net, seed, measures, judge)
            return ", ".join(broken_rows(*judged)[:5])
        return ", ".join(
            broken_rows(*program_and_point(net, measures, "regions", size, lean, judge))[:5]
        )
    assume = ["stable"] * (kind == "open" and rng.random() < 0.5)
    if kind == "open":
        blurred = {
            text: replace(each, error=_TRUNCATION * (1 + abs(each.value)))
            for text, each in exact.items()
        }
        exact = replace(exact, measures=blurred)
    wrong = wrong_bounds(lpbounds.bound(net, measures, assume=assume, **ATTACKS[name]), exact)
    return str(wrong) if wrong else ""


def _truncation_is_harmless(net: lpbounds.Net) -> bool:
    queues = [name for name, place in net.places.items() if place.capacity]
    near_full = "probability(" + " or ".join(f"#{q} >= {_CAPACITY - 2}" for q in queues) + ")"
    return lpbounds.exact(net, near_full)[near_full].value < 1e-9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nets", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    kinds, attacks, faults = Counter[str](), Counter[str](), 0
    with multiprocessing.get_context("spawn").Pool(args.workers, warm_up) as pool:
        seeds = range(args.first, args.first + 3 * args.nets)
        judged = filter(None, pool.imap(attack, seeds, chunksize=min(10, args.nets)))
        for count, (seed, kind, name, fault) in enumerate(itertools.islice(judged, args.nets), 1):
            kinds[kind] += 1
            attacks[name] += 1
            faults += bool(fault)
            if fault:
                print(f"seed {seed} ({kind}, {name}): {fault}", flush=True)
            if count % 1000 == 0:
                print(f"{count:,} nets, {faults} faults", file=sys.stderr, flush=True)
    for counts in (kinds, attacks):
        print(", ".join(f"{name} {count:,}" for name, count in counts.most_common()))
    print(f"{kinds.total():,} nets, {faults} faults")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
