"""One target under atheris, in a process of its own. Its corpus is kept for the next run."""

import contextlib
import os
import random
import shutil
import sys
import time
from pathlib import Path

import atheris

from tests.fuzz import targets

MAX_INPUT_BYTES = 64 * 1024
MAX_CPU_SECONDS = 2  # For one input. Instrumented code is several times slower than usual.
MAX_MEMORY_MB = 512  # For the process, so that a cache without a bound fails too.
HANG_SECONDS = 120  # By the clock, which a busy machine stretches.

# Coverage of these guides the search.
INSTRUMENTED = ["authority", "awala", "credentials", "orgs", "dns", "h11"]


def check(target, data):
    started = time.process_time()
    with contextlib.suppress(*target.ERRORS):
        target.check(data)
    spent = time.process_time() - started
    assert spent <= MAX_CPU_SECONDS, f"{len(data)} bytes took {spent:.1f} CPU seconds"


def mutate(target, data, max_size, seed):
    chance = random.Random(seed)

    def mutate_bytes(part):
        if part and chance.random() < 0.001:
            return repeat_slice(part, chance)
        return atheris.Mutate(part, min(len(part) + 64, max_size))

    if hasattr(target, "mutate") and chance.random() < 0.8:
        with contextlib.suppress(*target.ERRORS):
            return target.mutate(data, mutate_bytes, chance)[:max_size]
    return mutate_bytes(data)[:max_size]


def repeat_slice(data, chance):
    """Quadratic work shows only in long runs, which small changes would hardly ever reach."""
    start = chance.randrange(len(data))
    piece = data[start : start + chance.choice([1, 1, 2, 4, chance.randint(1, 64)])]
    room = max(MAX_INPUT_BYTES - len(data), 0) // chance.choice([1, 2, 16])
    return data[:start] + piece * (room // len(piece)) + data[start:]


def write_inputs(target, folder):
    shutil.rmtree(folder / "seeds", ignore_errors=True)
    (folder / "seeds").mkdir()
    (folder / "corpus").mkdir(exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (folder / "seeds" / str(number)).write_bytes(seed)
    escaped = (token.hex(" ").replace(" ", r"\x") for token in getattr(target, "TOKENS", ()))
    lines = ["# Tokens, in libFuzzer's format", *(rf'"\x{token}"' for token in escaped)]
    (folder / "tokens").write_text("\n".join(lines) + "\n")


def main(name, seconds, folder):
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    flags = {
        "artifact_prefix": f"{folder}/",
        "dict": folder / "tokens",
        "entropic_scale_per_exec_time": 1,  # Long inputs must not crowd out the quick ones.
        "max_len": MAX_INPUT_BYTES,
        "max_total_time": seconds,
        "print_final_stats": 1,
        "rss_limit_mb": MAX_MEMORY_MB,
        "timeout": HANG_SECONDS,
    }
    arguments = [f"-{flag}={value}" for flag, value in flags.items()]
    with atheris.instrument_imports(include=INSTRUMENTED):  # Some imports come late.
        target = targets.load(name)
        write_inputs(target, folder)
        atheris.Setup(
            [name, *arguments, str(folder / "corpus"), str(folder / "seeds")],
            atheris.instrument_func(lambda data: check(target, data)),
            custom_mutator=lambda *given: mutate(target, *given),
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
