"""Prints every case of the named systems, or of all, beside jaxdyn's verdict."""

import sys
import time

from .harness import run
from .systems import SYSTEMS

faulty = 0
for name in sys.argv[1:] or SYSTEMS:
    began = time.process_time()
    results = run(SYSTEMS[name])
    print(f"{name}: {time.process_time() - began:.1f} CPU seconds")
    for case, row, faults in results:
        print(f"  {'FAULT' if faults else 'ok':5} {case.name:48} {row['outcome']:21} {row['steps']:>8} steps")
        for fault in faults:
            print(f"          {fault}")
        faulty += bool(faults)
    sys.stdout.flush()
sys.exit(f"{faulty} faulty cases" if faulty else 0)
