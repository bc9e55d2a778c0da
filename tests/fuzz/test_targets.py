"""Each target without atheris: on its seeds, and on every input that once found a fault."""

import contextlib
import random
from pathlib import Path

import pytest

from tests.fuzz import targets

FINDINGS = sorted(Path(__file__).parent.glob("findings/*/*"))


@pytest.mark.parametrize("name", targets.NAMES)
def test_a_target_accepts_its_seeds_and_survives_changes_to_them(name):
    target, chance = targets.load(name), random.Random(0)
    seeds = list(target.seeds())

    def mutate_bytes(data):
        position = chance.randint(0, len(data))
        return data[:position] + chance.randbytes(1) + data[position + chance.randint(0, 2) :]

    assert seeds
    for seed in seeds:
        target.check(seed)
    for seed in chance.choices(seeds, k=50):
        with contextlib.suppress(*target.ERRORS):
            if hasattr(target, "mutate"):
                target.check(target.mutate(seed, mutate_bytes, chance))
            else:
                target.check(mutate_bytes(seed))


@pytest.mark.parametrize("path", FINDINGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_input_that_once_found_a_fault_finds_none(path):
    target = targets.load(path.parent.name)
    with contextlib.suppress(*target.ERRORS):
        target.check(path.read_bytes())
