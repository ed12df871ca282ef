"""Faults that nobody chose: mechanical changes to the reference allocators' source."""

import hashlib
import os
import random
import re
import subprocess
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

import variants
from common import SCRATCH, first_failure, on_every_core, row

# Each file, under the reference that it is tested in.
FILES = {
    "freelist": ["freelist/heap.c", "freelist/mapped.c", "freelist/core.c", "freelist/malloc.c"],
    "debug": ["debug/guards.c", "debug/layer.c", "debug/mtrace.c"],
    "cii": ["cii/plain.c"], "cii-checked": ["cii/checked.c"],
    "mem": ["mem/mem.c"], "pymem": ["pymem/domains.c", "pymem/debug.c"],
    "obstack": ["obstack/obstack.c"],
}
THREADED_FILES = {"heaps": ["heaps/sizes.c", "heaps/small.c", "heaps/medium.c", "heaps/mappings.c",
                            "heaps/lock.c"]}
OPTIONS = {"cii-checked": ["--profile", "cii-checked"]}


def required(rules: str, *options: str) -> list[str]:
    return ["--only", rules, "--require", rules, *options]


# Further runs of check, for what a reference promises beyond its default profile.
STRICT = {
    "freelist": [required("mallopt.*,mallinfo.*,malloc_trim.*,heap.shared-break,heap.locked-*"),
                 required("aligned_alloc.bad-alignment,aligned_alloc.einval")],
    "debug": [required("misuse.*", "--profile", "misuse"),
              required("mcheck.*,malloc-check.*,mtrace.*,hooks.*")],
    "mem": [required("reuse.levels-off,alignment.fundamental,free.null,size.zero")],
}
WAYS = ("check", "strict", "fuzz")
OPERATORS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==", "+": "-", "-": "+",
             "*": "+", "/": "*", "%": "/", "&&": "||", "||": "&&", "&": "|", "|": "&", "+=": "-=",
             "-=": "+="}
CONSTANTS = {"0": "1", "1": "0", "true": "false", "false": "true", "HEADER": "0", "IN_USE": "0",
             "ENOMEM": "EINVAL", "EINVAL": "ENOMEM", "MIN_CHUNK": "HEADER", "ALIGNMENT": "8"}
CHANGES = ([(rf"(?<= ){re.escape(old)}(?= )", new) for old, new in OPERATORS.items()]
           + [(rf"\b{old}\b", new) for old, new in CONSTANTS.items()]
           + [(r"!(?=[\w(])", ""),
              (r"(?<=    )(?!return|else)[\w*>.-]+(\(| [-+|]?= |\+\+|--).*;$", ";")])
# Checks were added for the holes that CHANGES showed in FILES. None was added for these.
FRESH_CHANGES = [
    (r"(?<=\bif )\((.*)\)(?= \{$|$)", "(0)"), (r"(?<=\bif )\((.*)\)(?= \{$|$)", "(1)"),
    (r"(?<= )[<>]=?(?= )", "=="), (r"(?<= )(<<|>>) ", r"\1 1 \1 "),
    (r"\b([2-9]|[1-9]\d+)\b", r"(\1 + 1)"), (r"~(?=[\w(])", ""),
    (r"(?<=[ (])(\w*(?:size|bytes|length|count))(?=[,;)])", r"\1 - 1"),
    (r"(?<=[ (])(\w*(?:size|bytes|length|count))(?=[,;)])", r"(unsigned)\1"),
    (r"(?<= \? )([^:]+) : ([^;,)]+)", r"\2 : \1")]
LOG = SCRATCH / "mutants.log"
SURVIVORS = Path(__file__).with_name("survivors.toml")


@dataclass
class Mutant:
    base: str
    source: Path
    text: str
    # The function and the changed line, which outlast edits elsewhere in the file.
    description: str
    caught_by: str = ""

    @property
    def key(self) -> str:
        return hashlib.sha1(self.description.encode()).hexdigest()[:8]


def mutants_of(base: str, source: Path, changes: list[tuple[str, str]]) -> Iterator[Mutant]:
    lines, function = source.read_text().splitlines(), None
    seen: Counter[str] = Counter()
    for number, line in enumerate(lines):
        if opening := re.match(r"\w[^=]*?\b(?!void)(\w+)\)?\([^;]*$", line):
            function = opening[1]
        elif line.startswith("}"):
            function = None
        elif function and not re.match(r"\s*(/\*|\* |(UN)?POISON)", line):
            for pattern, new in changes:
                for match in re.finditer(pattern, line):
                    changed = line[:match.start()] + match.expand(new) + line[match.end():]
                    text = "\n".join([*lines[:number], changed, *lines[number + 1:]])
                    change = f"{source.name} {function}: {line.strip()}  =>  {changed.strip()}"
                    seen[change] += 1
                    again = f" ({seen[change]})" if seen[change] > 1 else ""
                    yield Mutant(base, source, text, change + again)


def first_catch(library: Path, base: str, fuzz_seconds: float) -> tuple[str, str]:
    """The first of WAYS that fails the library and the check that it names, or empty strings."""
    options = OPTIONS.get(base, [])
    runs = [("check", ["check", *options])]
    runs += [("strict", ["check", *stricter]) for stricter in STRICT.get(base, [])]
    if fuzz_seconds:
        runs.append(("fuzz", ["fuzz", "--time", str(fuzz_seconds), "--seed", "1", *options]))
    for way, command in runs:
        if failure := first_failure(*command, library):
            return way, failure["id"]
    return "", ""


def judge(mutant: Mutant, builder: variants.Builder, fuzz_seconds: float) -> None:
    try:
        library = builder.build(f"{mutant.key}-{id(mutant)}", mutant.base,
                                {mutant.source: mutant.text})
    except subprocess.CalledProcessError:
        mutant.caught_by = "compiler"
        return
    mutant.caught_by, rule = first_catch(library, mutant.base, fuzz_seconds)
    library.unlink()
    with LOG.open("a") as log:
        print(mutant.key, mutant.caught_by or "survives", rule, mutant.description, file=log)


def report(sample: list[Mutant], fuzz_seconds: float) -> None:
    reasons = tomllib.loads(SURVIVORS.read_text())
    legal = {key for keys in reasons["keeps_contract"].values() for key in keys.split()}
    why_missed = {key: why for why, keys in reasons["holes"].items() for key in keys.split()}
    caught = [mutant for mutant in sample if mutant.caught_by in WAYS]
    survivors = [mutant for mutant in sample if not mutant.caught_by]
    holes = [mutant for mutant in survivors if mutant.key not in legal]
    row("mutants", len(sample))
    row("that compile", len(caught) + len(survivors))
    for way, label in zip(WAYS, ("the default `check`", "`check --require`, among the rest",
                                 f"{fuzz_seconds:g} s of `fuzz`, among the rest")):
        row(f"caught by {label}", sum(mutant.caught_by == way for mutant in caught))
    row("survivors that keep the contract", len(survivors) - len(holes))
    row("survivors that break it, or are unread", len(holes))
    by_check = sum(mutant.caught_by == "check" for mutant in caught)
    row("share of the contract-breaking ones caught",
        f"{len(caught) / (len(caught) + len(holes)):.1%}")
    row("by the default `check` alone", f"{by_check / (len(caught) + len(holes)):.1%}")
    for mutant in holes:
        print(mutant.key, mutant.description, "#", why_missed.get(mutant.key, "unread"))
    for mutant in caught:
        if mutant.key in legal:
            print(mutant.key, mutant.description, "# caught, though listed as keeping the contract")


def shuffled(files: dict[str, list[str]], changes: list[tuple[str, str]]) -> list[Mutant]:
    """MUTANTS in the environment is a slice of the shuffled list, such as `400:`."""
    everything = [mutant for base, names in files.items() for name in names
                  for mutant in mutants_of(base, variants.ALLOCATORS / name, changes)]
    random.Random(1).shuffle(everything)
    bounds = os.environ.get("MUTANTS", ":").split(":")
    return everything[slice(*(int(bound) if bound else None for bound in bounds))]


def familiar_mutants() -> list[Mutant]:
    return shuffled(FILES, CHANGES)


def fresh_mutants() -> list[Mutant]:
    return shuffled(FILES, FRESH_CHANGES) + shuffled(THREADED_FILES, CHANGES + FRESH_CHANGES)


def run(sample: list[Mutant]) -> None:
    """With RESUME set, the mutants that the last run caught are not tried again."""
    builder = variants.Builder(SCRATCH / "mutants")
    builder.prepare()
    earlier = LOG.read_text().splitlines() if os.environ.get("RESUME") else []
    kept = {line.split()[0]: line for line in earlier if line.split()[1] in WAYS}
    LOG.write_text("".join(f"{line}\n" for line in kept.values()))
    for mutant in sample:
        mutant.caught_by = kept[mutant.key].split()[1] if mutant.key in kept else ""
    fuzz_seconds = float(os.environ.get("FUZZ_SECONDS", 30))
    controls = on_every_core(
        lambda base: first_catch(builder.build(base, base, {}), base, fuzz_seconds),
        {mutant.base for mutant in sample})
    assert set(controls) == {("", "")}, f"an unchanged reference fails: {controls}"
    on_every_core(lambda mutant: judge(mutant, builder, fuzz_seconds),
                  [mutant for mutant in sample if not mutant.caught_by])
    for is_threaded in (False, True):
        if part := [mutant for mutant in sample if (mutant.base in THREADED_FILES) == is_threaded]:
            print("\nThe threaded reference:" if is_threaded else "The plain references:")
            report(part, fuzz_seconds)
