"""Runs pages, and draws their own pictures again: cd tests && python -m manual ../docs/tutorial.md"""

import shutil
import sys
import tempfile
from pathlib import Path

from .pages import pictures
from .running import faults_in_running

faults = []
for page in (Path(name).resolve() for name in sys.argv[1:]):
    with tempfile.TemporaryDirectory() as folder:
        faults += [f"{page.name}: {fault}" for fault in faults_in_running(page, folder)]
        for picture in pictures(page):
            if Path(folder, picture.name).exists():
                shutil.copy(Path(folder, picture.name), picture)
sys.exit("\n".join(faults) or None)
