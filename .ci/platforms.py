"""Check that README.md names exactly those platforms for which every dependency has a wheel.

uv resolves each platform's own requirements, which pip cannot. pip then downloads their wheels.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from uv import find_uv_bin

ROOT = Path(__file__).parents[1]
PYTHON = "3.11"
UV = find_uv_bin()  # before any thread: sysconfig fills its table without a lock


class Platform(NamedTuple):
    name: str
    """As the README spells it."""
    target: str
    tags: list[str]
    macos: str = ""


def _linux(machine: str, glibc: int) -> Platform:
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(17, glibc + 1)]
    name = f"Linux on {machine} (glibc 2.{glibc} or later)"
    return Platform(name, f"{machine}-manylinux_2_{glibc}", [*tags, f"manylinux2014_{machine}"])


def _mac(chip: str, version: int) -> Platform:
    target, machine = ("x86_64", "x86_64") if chip == "Intel" else ("aarch64", "arm64")
    name = f"macOS on {chip} ({version} or later)"
    tags = [f"macosx_{version}_0_{machine}"]
    return Platform(name, f"{target}-apple-darwin", tags, f"{version}.0")


# In each family the oldest comes first, and the README names the first that works.
FAMILIES = [
    *([_linux(machine, glibc) for glibc in (17, 28, 34)] for machine in ("x86_64", "aarch64")),
    [_mac("Apple silicon", version) for version in (13, 14, 15)],
    [_mac("Intel", 15)],
    [Platform("Linux on x86_64 (musl)", "x86_64-unknown-linux-musl", ["musllinux_1_2_x86_64"])],
    [Platform("Windows on x86_64 (10 or later)", "x86_64-pc-windows-msvc", ["win_amd64"])],
]


def has_wheels(platform: Platform) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        pins = Path(folder, "requirements.txt")
        resolve = [UV, "pip", "compile", "pyproject.toml", "--output-file", str(pins)]
        resolve += ["--constraint", "constraints.txt", "--python-platform", platform.target]
        download = [sys.executable, "-m", "pip", "download", "--no-deps", "--dest", folder]
        download += ["--requirement", str(pins), *(f"--platform={tag}" for tag in platform.tags)]
        for command in (resolve, download):
            done = subprocess.run(
                [*command, "--only-binary", ":all:", "--python-version", PYTHON],
                cwd=ROOT,
                env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": platform.macos or "15.0"},
                capture_output=True,
                text=True,
            )
            if done.returncode:
                words = " ".join(done.stderr.split())
                lack = re.search(
                    r"(\S+) has no (usable )?wheels|No matching distribution .*", words
                )
                if lack is None:
                    sys.exit(done.stderr)
                print(f"{platform.name}: {lack[0]}")
                return False
    print(f"{platform.name}: every wheel is there")
    return True


def main() -> None:
    with ThreadPoolExecutor(3) as pool:
        oldest = pool.map(lambda family: next(filter(has_wheels, family), None), FAMILIES)
        found = {platform.name for platform in oldest if platform}
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    named = set(re.findall(r"(?:Linux|macOS|Windows) on [\w ]+ \(.*?\)", readme))
    if named != found:
        sys.exit(f"README.md names {sorted(named)}, but the wheels are for {sorted(found)}.")


if __name__ == "__main__":
    main()
