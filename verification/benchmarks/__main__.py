"""Time fdflow, and print the results as Markdown. Run it on Linux, with nothing else running."""

import argparse
import importlib.metadata
import importlib.util
import os
import platform
import re
import sys
from pathlib import Path

from verification.benchmarks import large, scheme, single, startup, unsteady
from verification.benchmarks.measure import FULL, QUICK
from verification.campaign.extended import NoReferenceError

SECTIONS = {
    "methods": scheme.methods,
    "lagged": scheme.lagged,
    "walls": scheme.walls,
    "time": unsteady.start_up,
    "peers": single.against_peers,
    "custom": single.custom_laws,
    "sweep": large.sweeps,
    "grid": large.grids,
    "process": startup.warm_start,
    "first-run": startup.first_run,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    packages = [name for name in ("NumPy", "SciPy", "Numba", "FiPy") if _is_installed(name)]
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    machine = f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores"
    return f"{machine}, {platform.system()}; Python {platform.python_version()}, {versions}."


def _is_installed(name: str) -> bool:
    return importlib.util.find_spec(name.lower()) is not None


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m verification.benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="a rough run, to see that it works")
    options = parser.parse_args(arguments)
    for name in set(options.sections) - SECTIONS.keys():
        parser.error(f"no section '{name}'; use any of {', '.join(SECTIONS)}")
    print(hardware(), end="\n\n")
    try:
        for name in options.sections or SECTIONS:
            for table in SECTIONS[name](QUICK if options.quick else FULL):
                print(table, flush=True)
    except NoReferenceError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
