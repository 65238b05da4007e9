"""Prints the licence notices of everything that is linked into the binary or embedded in it."""

import json
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
ROOT = Path(__file__).resolve().parent.parent


def output(command: str) -> str:
    return subprocess.check_output(command.split(), cwd=ROOT, text=True)


def notices_of_crates() -> Iterator[tuple[str, str]]:
    tree = output("cargo tree --locked --package loopbench --edges normal --prefix none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = output("cargo metadata --locked --format-version 1 --filter-platform host-tuple")
    for crate in json.loads(metadata)["packages"]:
        folder = Path(crate["manifest_path"]).parent
        if crate["name"] == "utoipa-swagger-ui-vendored":
            yield from notices_of_swagger_ui(next(folder.glob("res/*.zip")))
        if crate["source"] and (crate["name"], f"v{crate['version']}") in linked:
            name = f"{crate['name']} {crate['version']} ({crate['license']})"
            files = [path for path in sorted(folder.iterdir()) if NOTICE.match(path.name)]
            texts = [path.read_text(errors="replace") for path in files if path.is_file()]
            for text in texts or ["These crates name their licence, and ship no text of it."]:
                yield name, text


def notices_of_swagger_ui(archive: Path) -> Iterator[tuple[str, str]]:
    """A build script embeds it, so it is no linked crate."""
    with ZipFile(archive) as files:
        for name in files.namelist():
            if name.endswith(("/LICENSE", "/NOTICE", "/swagger-ui-bundle.js.LICENSE.txt")):
                yield name, files.read(name).decode()


def notices_in_the_viewer() -> Iterator[tuple[str, str]]:
    for name in output("git ls-files server").splitlines():
        if NOTICE.search(Path(name).name):
            yield name, (ROOT / name).read_text()


def main() -> None:
    holders = defaultdict(list)
    for name, text in [*notices_of_crates(), *notices_in_the_viewer()]:
        holders[text.strip()].append(name)
    print("Loopbench contains this software. Each notice follows the names that it applies to.")
    for text, names in holders.items():
        print("", "=" * 100, *names, "", text, sep="\n")


if __name__ == "__main__":
    main()
