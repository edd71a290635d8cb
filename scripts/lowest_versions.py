"""Print each run-time dependency pinned to the lowest version that pyproject.toml declares.

The extras that users install are included. An argument such as ``torch==2.13.0`` replaces a pin.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
DEVELOPERS_EXTRAS = ("test", "docs", "benchmark")


def run_time_requirements() -> list[str]:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, listed in project["optional-dependencies"].items():
        if extra not in DEVELOPERS_EXTRAS:
            requirements += listed
    return requirements


def package_name(requirement: str) -> str:
    name = re.split(r"[^\w.-]", requirement, maxsplit=1)[0]
    return re.sub(r"[_.]", "-", name).lower()


def lowest_pin(requirement: str) -> str:
    versions, semicolon, marker = requirement.partition(";")
    bound = re.search(r"[>~=]=\s*([\w.]+)", versions)
    if bound is None:
        raise ValueError(f"{requirement!r} in {PYPROJECT.name} has no lower bound")
    return f"{package_name(requirement)}=={bound[1]}{semicolon}{marker}"


def pins(requirements: list[str], replacements: list[str]) -> list[str]:
    replaced = {package_name(each) for each in replacements}
    kept = [each for each in requirements if package_name(each) not in replaced]
    return [*map(lowest_pin, kept), *replacements]


if __name__ == "__main__":
    print(*pins(run_time_requirements(), sys.argv[1:]), sep="\n")
