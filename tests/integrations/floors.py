"""Print pip constraints with each dependency at its floor in pyproject.toml.

All other packages keep their version in constraints.txt, so that a new release cannot fail CI.
Given the name of an extra, it prints the floors of that extra alone.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]

# The extras that need neither torch nor a venv of their own.
EXTRAS = ("parquet",)
# Each numba asks for its own llvmlite.
FREE = ("llvmlite",)


def floors(requirements):
    for requirement in requirements:
        match = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
        if match is None:
            raise SystemExit(
                f"{requirement!r} in pyproject.toml has no floor. Write name>=version."
            )
        yield match[1].lower().replace("_", "-"), match[2]


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.M))
    if len(sys.argv) > 1:
        pins = dict(floors(project["optional-dependencies"][sys.argv[1]]))
    else:
        pins.update(floors(project["dependencies"]))
        for extra in EXTRAS:
            pins.update(floors(project["optional-dependencies"][extra]))
    print(*(f"{name}=={pin}" for name, pin in pins.items() if name not in FREE), sep="\n")
