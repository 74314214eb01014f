"""Builds the Python package with maturin, and puts the `polder` command in it.

maturin makes a wheel of a module or of a program, but not of both. A Python script in the command's
place would start later, and could not hold signals back from the first instant.
"""

import json
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import maturin
from maturin import get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

# pyproject.toml names its parent as the wheel's data.
SCRIPTS = Path("python/data/scripts")
Settings = Mapping[str, Any] | None


@contextmanager
def command_in_place() -> Iterator[None]:
    words = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    messages = subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    [command] = filter(None, (json.loads(message).get("executable") for message in messages))
    SCRIPTS.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copy(command, SCRIPTS)
        yield
    finally:
        shutil.rmtree(SCRIPTS)


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with command_in_place():
        return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    SCRIPTS.parent.mkdir(exist_ok=True)
    return str(maturin.build_sdist(sdist_directory, config_settings))


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with command_in_place():
        return str(maturin.build_editable(wheel_directory, config_settings, metadata_directory))
