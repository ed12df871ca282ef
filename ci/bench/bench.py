"""Prints the figures of docs/performance.md. Name parts to run only those."""

import sys

import detection
import mutants
import places
import races
import reproducers
import speed
import waits
from common import SCRATCH

PARTS = {"speed": speed.run, "coverage": detection.coverage, "baseline": detection.baseline,
         "guidance": detection.guidance, "variants": detection.all_variants,
         "mutants": lambda: mutants.run(mutants.fresh_mutants()),
         "familiar-mutants": lambda: mutants.run(mutants.familiar_mutants()),
         "waits": waits.run, "places": places.run,
         "races": races.run, "reproducers": reproducers.run}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"the parts are: {' '.join(PARTS)}")
    SCRATCH.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
