"""Builds the faulty and the unusual allocators.

A variant is a few edits to a reference allocator, so the references' own source holds no fault.
The TOML files beside this one describe them, a table for each:

    what     one sentence on the fault, or on the legal oddity
    base     the reference to edit (default: freelist)
    breaks   the rule that it breaks; absent for a legal variant
    check    the check that finds it, where that is not the rule's own; for a legal variant,
             the checks that its oddity bears on, which are all that the tests run (default: all)
    args     options that allocvet needs for it
    start    for each function named, code to put at its start
    replace  pairs of old and new code; white space in the old does not matter
    top      declarations for the edited files
    found_by "check" or "fuzz" where only one of them is meant to find it, or "asan"
    racy     true if one thread has to run in the middle of another's call
    deep     true if it takes several particular calls, or very many
"""

import argparse
import re
import shutil
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ALLOCATORS = Path(__file__).resolve().parent.parent
INCLUDE = ALLOCATORS.parent / "include"
HEADERS = ["errno", "malloc", "pthread", "signal", "stdint", "stdio", "stdlib", "string",
           "sys/mman", "unistd"]
COMPILE = ["cc", "-O2", "-g", "-fPIC", "-fno-builtin", "-w", "-D_GNU_SOURCE", "-I", str(INCLUDE)]


@dataclass
class Variant:
    name: str
    what: str
    base: str = "freelist"
    breaks: str | None = None
    check: str | None = None
    args: list[str] = field(default_factory=list)
    start: dict[str, str] = field(default_factory=dict)
    replace: list[list[str]] = field(default_factory=list)
    top: str = ""
    found_by: str | None = None
    racy: bool = False
    deep: bool = False


def reference_sources() -> dict[str, list[Path]]:
    lines = (ALLOCATORS / "references.txt").read_text().splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    sources = {row[0]: [ALLOCATORS / name for name in row[2:]] for row in rows}
    return sources | {"example": [ALLOCATORS.parent / "examples/backend/pool.c"]}


def load() -> dict[str, Variant]:
    tables = [tomllib.loads(path.read_text())
              for path in sorted(Path(__file__).parent.glob("*.toml"))]
    return {name: Variant(name, **body) for table in tables for name, body in table.items()}


def edit_once(texts: dict[Path, str], pattern: str, new: str, keep_match: bool) -> None:
    matches = [(path, match) for path, text in texts.items()
               for match in re.finditer(pattern, text, re.MULTILINE)]
    if len(matches) != 1:
        raise ValueError(f"{len(matches)} places match {pattern}")
    path, match = matches[0]
    text = texts[path]
    texts[path] = text[:match.end() if keep_match else match.start()] + new + text[match.end():]


def edited_sources(variant: Variant) -> dict[Path, str]:
    """The text of each source file that the variant changes."""
    originals = {path: path.read_text() for path in reference_sources()[variant.base]}
    texts = dict(originals)
    try:
        for old, new in variant.replace:
            edit_once(texts, r"\s*".join(map(re.escape, re.findall(r"\w+|\S", old))), new, False)
        for function, code in variant.start.items():
            edit_once(texts, rf"^\w.*\b{function}\([^;{{]*\) (noexcept )?\{{", f"\n{code}\n", True)
    except ValueError as error:
        raise SystemExit(f"variant {variant.name}: {error}") from None
    prelude = "".join(f"#include <{header}.h>\n" for header in HEADERS) + variant.top + "\n"
    return {path: prelude + text for path, text in texts.items() if text != originals[path]}


class Builder:
    """Compiles edited references into `folder`, with allocvet's instrumentation if it is given."""

    def __init__(self, folder: Path, allocvet: Path | None = None) -> None:
        self.folder = folder
        self.allocvet = allocvet
        folder.mkdir(parents=True, exist_ok=True)

    def _object_of(self, source: Path) -> Path:
        return self.folder / f"{source.parent.name}-{source.stem}.o"

    def prepare(self) -> None:
        """Compiles each unedited source once, for all the variants to share."""
        for source in {path for paths in reference_sources().values() for path in paths}:
            subprocess.run([*COMPILE, "-c", source, "-o", self._object_of(source)], check=True)

    def build(self, name: str, base: str, edited: dict[Path, str]) -> Path:
        """Raises CalledProcessError if the edits do not compile."""
        library, drafts = self.folder / f"{name}.so", self.folder / f"{name}.src"
        drafts.mkdir(exist_ok=True)
        inputs, flags = [], []
        for source in reference_sources()[base]:
            flags += ["-iquote", str(source.parent)]
            if source in edited:
                (drafts / source.name).write_text(edited[source])
                inputs.append(drafts / source.name)
            else:
                inputs.append(source if self.allocvet else self._object_of(source))
        command: list[str | Path] = [*COMPILE, "-shared", "-pthread", *inputs, "-o", library]
        if self.allocvet:
            command = [self.allocvet, "build", "-o", library, *inputs, "--", "-w", "-D_GNU_SOURCE"]
        if any(path.suffix == ".cc" for path in reference_sources()[base]):
            flags.append("-lstdc++")
        subprocess.run([*command, *flags], check=True, capture_output=True, text=True)
        shutil.rmtree(drafts)
        return library

    def build_variant(self, variant: Variant) -> Path:
        try:
            return self.build(variant.name, variant.base, edited_sources(variant))
        except subprocess.CalledProcessError as error:
            raise SystemExit(f"variant {variant.name}:\n{error.stderr}") from None


def main() -> None:
    parser = argparse.ArgumentParser(description="Build every variant as FOLDER/NAME.so.")
    parser.add_argument("folder", type=Path)
    builder = Builder(parser.parse_args().folder)
    builder.prepare()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(builder.build_variant, load().values()))


if __name__ == "__main__":
    main()
