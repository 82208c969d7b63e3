"""Solve a UK JSON pool with kep-solver. It is AGPL, so this runs only in .venv-peers, as a process apart.

Prints "ready" when the pool is read, then one line of JSON: the seconds of the solve and each level's value.
"""

import argparse
import json
import resource
import time

from kep_solver import model
from kep_solver.fileio import read_file
from kep_solver.programme import Programme


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pool")
    parser.add_argument("max_cycle", type=int)
    parser.add_argument("max_chain", type=int)
    parser.add_argument("objective", choices=("transplants", "uk"))
    parser.add_argument("max_bytes", type=int)
    args = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (args.max_bytes, args.max_bytes))  # its CBC inherits this
    pool = read_file(args.pool)
    count = model.TransplantCount()
    if args.objective == "uk":
        levels = [model.EffectiveTwoWay(), count, model.ThreeWay(), model.BackArcs(), model.UKScore()]
        options = {"build_alt_embed": 1}
    else:
        # PICEF is its faster model for chains, but cannot hold the UK levels.
        levels = [count]
        options = {
            "full_details": False,
            "model": model.PICEF if args.max_chain else model.CycleAndChainModel,
        }
    # kep-solver counts a chain's donors, and one gift to the waiting list for each non-directed donor.
    programme = Programme(levels, args.max_cycle, args.max_chain + 1, args.objective, **options)
    print("ready", flush=True)
    started = time.perf_counter()
    solution, _ = programme.solve_single(pool)
    seconds = time.perf_counter() - started
    values = list(solution.values)
    values[levels.index(count)] -= len(pool.allNDDs())
    print(json.dumps({"seconds": seconds, "values": values}))


if __name__ == "__main__":
    main()
