"""Follows each page of the manual in an empty folder, as a reader would.

A code block whose fence names a file, as in ```toml wave.toml, is saved under that name. A block
fenced ```sh is run, and must succeed. Commands for a cluster, or too slow for CI, are fenced
```bash. A picture with `data-from` must be among the page's results, and --pictures copies it.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# scripts/test-models follows this page.
NEEDS_MODFLOW = "landfill.md"
BLOCK = re.compile(r"^```(\w+) *(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)')
PICTURE = re.compile(r'src="([^"]+)" data-from="([^"]+)"')


def anchors(page: Path) -> list[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings]


def check_links(page: Path) -> None:
    for file, anchor in LINK.findall(BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        if not target.exists() or anchor and anchor not in anchors(target):
            sys.exit(f"{page}: the link to {file}#{anchor} is broken")


def check_lists() -> None:
    """The gallery has every built-in case, and the code has each warning that is quoted."""
    gallery = (ROOT / "docs/gallery.md").read_text()
    for case in (ROOT / "cases").iterdir():
        if f"polder run {case.stem}`" not in gallery:
            sys.exit(f"the gallery lacks {case.stem}; run scripts/gallery")
    sources = [*ROOT.glob("src/**/*.rs"), *ROOT.glob("python/polder/*.py")]
    code = re.sub(r"\\\n\s*", "", "".join(path.read_text() for path in sources))
    quotes = re.findall(r"^\| `+(.*?)`+ \|", (ROOT / "docs/troubleshooting.md").read_text(), re.M)
    for words in re.split(r"\.\.\.|`, `|\n", "\n".join(quotes)):
        if words.strip() not in code:
            sys.exit(f"troubleshooting.md quotes a warning that the code lacks: {words}")


def follow(page: Path, renews_pictures: bool) -> None:
    text = page.read_text()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for language, name, code in BLOCK.findall(text):
            if name:
                (folder / name).write_text(code)
            elif language == "sh":
                words = ["bash", "-euo", "pipefail", "-c", code]
                done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
                if done.returncode != 0:
                    sys.exit(f"{page}: this failed:\n{code}\n{done.stdout}{done.stderr}")
        for shown, result in PICTURE.findall(text):
            if not (folder / result).exists():
                sys.exit(f"{page}: its commands do not make {result}")
            if renews_pictures:
                shutil.copy(folder / result, page.parent / shown)
    check_links(page)
    print(f"{page.name} works", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="ci/manual", description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default all")
    parser.add_argument("--pictures", action="store_true", help="renew the tutorials' pictures")
    options = parser.parse_args()
    every = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
    pages = options.pages or [page for page in every if page.name != NEEDS_MODFLOW]
    # A page spends much of its time waiting for a launcher.
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda page: follow(page, options.pictures), pages))
    check_lists()


if __name__ == "__main__":
    main()
