"""A hash table of packed markings. It holds their numbers, and its size is a power of two."""

# mypy: disable-error-code="no-any-return"

from lpbounds.arrays import Ints
from lpbounds.solvers.compiled.jit import jit

EMPTY = -1


@jit()
def fill_table(table: Ints, keys: Ints, count: int) -> None:
    """Enter the first markings in an empty table."""
    for state in range(count):
        table[probe(table, keys, keys[state], hashed(keys[state]))] = state


@jit(inline=True)
def hashed(key: Ints) -> int:
    mixed = 0
    for word in range(len(key)):
        mixed = (mixed ^ key[word]) * 0x2545F4914F6CDD1D
        mixed = (mixed ^ (mixed >> 32)) * 0x5851F42D4C957F2D
        mixed ^= mixed >> 29
    return mixed


@jit(inline=True)
def probe(table: Ints, keys: Ints, key: Ints, start: int) -> int:
    """The slot where the key's marking is, or else where it belongs."""
    slot = start & (len(table) - 1)
    while table[slot] != EMPTY:
        word = 0
        while word < len(key) and keys[table[slot], word] == key[word]:
            word += 1
        if word == len(key):
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot
