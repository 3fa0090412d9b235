"""Print each speed figure beside its peer. Pass section names to run only those."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

SECTIONS = ("stepping", "tracking", "predicting", "solving", "learning", "growth", "startup")
LINE = "{:<46}{:>12}{:>12}{:>14}  {:<14}{}"


def main(sections: list[str]) -> None:
    for section in sections:
        if section not in SECTIONS:
            sys.exit(f"There is no section {section!r}. Choose from {', '.join(SECTIONS)}.")
    # One thread for us and for the peers, set before any of them loads.
    os.environ["OMP_NUM_THREADS"] = "1"
    libraries = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numba", "numpy"))
    print(f"Python {platform.python_version()}, {libraries}; {os.cpu_count()} cores, one in use")
    for section in sections or SECTIONS:
        module = import_module(section)
        print(f"\n{module.__doc__}")
        print(LINE.format("", "threshgym", "peer", "ratio", "target", "").rstrip())
        for row in module.rows():
            verdict = "" if not row.target else "met" if row.met else "MISSED"
            print(LINE.format(*row[:-1], verdict).rstrip(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
