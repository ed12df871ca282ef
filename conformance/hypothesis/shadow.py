"""A small model of an allocator's general rules, written apart from the C one to check it."""

import errno
import hashlib
import mmap
import select
import subprocess
from dataclasses import dataclass

IMPOSSIBLE = {64: 2**56, 32: 2**32 - 2**26}
WINDOW = 4096
ALIGNED = ("aligned_alloc", "posix_memalign", "memalign")


class Broken(AssertionError):
    """The allocator broke the rule with this id."""

    def __init__(self, rule: str, trace: list[str]) -> None:
        super().__init__(f"{rule}, by this trace:\n" + "\n".join(trace))
        self.rule = rule
        self.trace = list(trace)


class Worker:
    """An `allocvet drive` process, which makes calls and judges nothing."""

    def __init__(self, command: list[str], timeout: float = 10) -> None:
        self.timeout = timeout
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        text=True)
        self.facts = set((self._read() or "").split())
        if not self.facts:
            self.close()
            raise RuntimeError("the target could not be started")

    def _read(self) -> str | None:
        assert self.process.stdout
        ready = select.select([self.process.stdout], [], [], self.timeout)[0]
        return self.process.stdout.readline() if ready else None

    def ask(self, *words: object) -> str | None:
        """The reply; empty if the process has ended, and None if it hangs."""
        assert self.process.stdin
        print(*words, file=self.process.stdin, flush=True)
        return self._read()

    def number(self, name: str) -> int:
        return next(int(fact[len(name) + 1:]) for fact in self.facts if fact.startswith(name + "="))

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


@dataclass
class Block:
    name: str
    address: int
    size: int

    def windows(self) -> list[tuple[int, bytes]]:
        """The offsets and contents of its first and last bytes."""
        offsets = sorted({0, max(self.size - WINDOW, 0)})
        return [(offset, self.pattern(offset, min(WINDOW, self.size))) for offset in offsets]

    def pattern(self, offset: int, length: int) -> bytes:
        period = hashlib.shake_128(self.name.encode()).digest(4099)
        return (period * 2)[offset % len(period):][:length]


class Shadow:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.word = worker.number("word")
        self.live: list[Block] = []
        self.trace: list[str] = []

    def has(self, function: str) -> bool:
        return function in self.worker.facts

    def enforces(self, rule: str) -> bool:
        return f"fail={rule}" in self.worker.facts

    def require(self, holds: bool, rule: str) -> None:
        if not holds and self.enforces(rule):
            raise Broken(rule, self.trace)

    def _ask(self, stake: str | None, *words: object) -> str:
        reply = self.worker.ask(*words)
        if reply is None:
            raise Broken(stake or "call.hang", self.trace)
        if not reply:
            crashed = self.worker.process.wait() < 0
            raise Broken(stake or ("call.crash" if crashed else "call.exit"), self.trace)
        return reply

    def _read(self, block: Block, offset: int, length: int) -> bytes:
        return bytes.fromhex(self._ask("block.accessible", "read", block.address + offset, length))

    def verify(self, block: Block, rule: str = "block.contents") -> None:
        for offset, expected in block.windows():
            self.require(self._read(block, offset, len(expected)) == expected, rule)

    def _alignment_of(self, function: str, first: int, size: int) -> tuple[int, str]:
        if function in ALIGNED:
            return first, "alignment.requested"
        if function in ("valloc", "pvalloc"):
            return mmap.PAGESIZE, "alignment.page"
        fitting = min(16, 1 << max(size.bit_length() - 1, 0))
        return (size and self.worker.number("alignment")) or fitting, "alignment.fundamental"

    def _is_valid(self, numbers: tuple[int, ...], stake: str | None) -> bool:
        """Leaves out what the interface cannot express, or its profile does not promise."""
        signed = self.enforces("cii.checked-arguments")
        bits = min(self.worker.number("bits"), self.word - signed)
        return max(numbers) < 2**bits and (not stake or self.enforces(stake))

    def allocate(self, function: str, *numbers: int, old: Block | None = None) -> None:
        """A negative number counts back from the end of the target's size_t."""
        numbers = tuple(number % 2**self.word if number < 0 else number for number in numbers)
        impossible = IMPOSSIBLE[self.word]
        size = numbers[0] * numbers[1] if function in ("calloc", "reallocarray") else numbers[-1]
        stake = ("size.product-overflow" if size >= 2**self.word else "size.impossible"
                 if size >= impossible else None if size else "size.zero")
        if not self.has(function) or not self._is_valid(numbers, stake):
            return
        name = old.name if old else f"b{len(self.trace)}"
        self.trace.append(" ".join(map(str, [name, "=", function, *[name] * bool(old), *numbers])))
        reply = self._ask(stake, function, old.address if old else 0, *numbers)
        address, code, error = map(int, reply.split())
        if function == "posix_memalign":
            self.require(not size or (code, bool(address)) in ((0, True), (errno.ENOMEM, False)),
                         "posix_memalign.result")
        elif size and not address:
            self.require(error == errno.ENOMEM or (error == errno.EINVAL and function in ALIGNED),
                         "errno.enomem")
        if address and not code:
            self.require(size < impossible, stake or "size.impossible")
            self._accept(function, numbers[0], Block(name, address, size), old)
        elif old:
            self.verify(old, "realloc.failure-keeps-block")

    def _accept(self, function: str, first: int, block: Block, old: Block | None) -> None:
        alignment, rule = self._alignment_of(function, first, block.size)
        self.require(block.address % alignment == 0, rule)
        if old:
            self.live.remove(old)
            for offset, expected in old.windows():
                kept = expected[:max(block.size - offset, 0)]
                self.require(self._read(block, offset, len(kept)) == kept, "realloc.keeps-prefix")
        for other in self.live:
            apart = (block.address + max(block.size, 1) <= other.address
                     or other.address + max(other.size, 1) <= block.address)
            self.require(apart, "block.overlap" if block.size and other.size
                         else "size.zero-distinct")
        if function == "calloc":
            for offset, contents in block.windows():
                self.require(not any(self._read(block, offset, len(contents))), "calloc.zero")
        for offset, contents in block.windows():
            self._ask("block.accessible", "write", block.address + offset, contents.hex())
        self.live.append(block)

    def free(self, block: Block) -> None:
        self.trace.append(f"free {block.name}")
        self.verify(block)
        self.live.remove(block)
        error = int(self._ask(None, "free", block.address).split()[2])
        self.require(error == -1, "free.keeps-errno")
