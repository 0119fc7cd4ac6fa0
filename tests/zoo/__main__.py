"""Prints every case of the named systems, or of all, beside jaxdyn's verdict."""

import argparse
import sys
import time

from jaxdyn._backend.opencl import twin

from .harness import run
from .systems import SYSTEMS

parser = argparse.ArgumentParser(prog="python -m zoo", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME")
parser.add_argument("--device", help="as for jaxdyn sweep")
arguments, faulty = parser.parse_args(), 0
twin.FEW = 0  # or a GPU would leave so few points to the CPU
for name in arguments.names or SYSTEMS:
    began = time.process_time()
    results = run(SYSTEMS[name], arguments.device)
    print(f"{name}: {time.process_time() - began:.1f} CPU seconds")
    for case, row, faults in results:
        print(f"  {'FAULT' if faults else 'ok':5} {case.name:48} {row['outcome']:21} {row['steps']:>8} steps")
        for fault in faults:
            print(f"          {fault}")
        faulty += bool(faults)
    sys.stdout.flush()
sys.exit(f"{faulty} faulty cases" if faulty else 0)
