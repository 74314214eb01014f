"""Follows each page of the manual in an empty folder, as a reader would.

A code block whose fence names a file, as in ```toml wave.toml, is saved under that name. A block
fenced ```sh is run, and must succeed. Commands for a cluster, or too slow for CI, are fenced
```bash.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"^```(\w+) *(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]+)")


def follow(page: Path, folder: Path) -> None:
    text = page.read_text()
    for link in LINK.findall(text):
        if not (page.parent / link).exists():
            sys.exit(f"{page}: the link to {link} is broken")
    for language, name, code in BLOCK.findall(text):
        if name:
            (folder / name).write_text(code)
        elif language == "sh":
            words = ["bash", "-euo", "pipefail", "-c", code]
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                sys.exit(f"{page}: this failed:\n{code}\n{done.stdout}{done.stderr}")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            follow(Path(argument), Path(scratch))
        print(f"{Path(argument).name} works")
