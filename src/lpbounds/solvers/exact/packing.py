"""Markings packed into a few 64-bit words each."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]

FIELD = np.dtype([("word", "i4"), ("shift", "i4"), ("mask", "i8")])
WORD_BITS = 63  # The sign bit stays clear.
_FIRST_BITS = 4
_SINGLE_WIDENINGS = 24


class BitLayout:
    """The bits of each place. No place straddles two words."""

    def __init__(self, widths: Sequence[int], widenings: int = 0) -> None:
        self._widths = widths
        self._widenings = widenings
        fields, word, used = [], 0, 0
        for width in widths:
            if used + width > WORD_BITS:
                word, used = word + 1, 0
            fields.append((word, used, (1 << width) - 1))
            used += width
        self.fields = np.array(fields, dtype=FIELD)
        self.words = word + 1

    @staticmethod
    def guess(initial: Sequence[int]) -> "BitLayout":
        """Room in every place for the largest initial count, if that is small."""
        least = min(max((1, *initial)).bit_length(), _FIRST_BITS)
        return BitLayout([max(least, tokens.bit_length()) for tokens in initial])

    def widened(self, place: int, tokens: int) -> "BitLayout":
        """A layout with room for twice these tokens."""
        width = min(tokens.bit_length() + 1, WORD_BITS)
        # Repacking once for each of a thousand places would take longer than the search.
        everywhere = self._widenings >= _SINGLE_WIDENINGS
        widths = [
            max(old, width) if everywhere or p == place else old
            for p, old in enumerate(self._widths)
        ]
        return BitLayout(widths, self._widenings + 1)

    def pack(self, marking: Sequence[int]) -> Integers:
        key = np.zeros(self.words, dtype=np.int64)
        shifted = np.array(marking, dtype=np.int64) << self.fields["shift"]
        np.add.at(key, self.fields["word"], shifted)
        return key

    def repack(self, keys: Integers, old: "BitLayout") -> Integers:
        packed = np.zeros((len(keys), self.words), dtype=np.int64)
        for place, (word, shift, _) in enumerate(self.fields):
            packed[:, word] |= old.tokens(keys, place) << shift
        return packed

    def tokens(self, keys: Integers, place: int) -> Integers:
        """One place's count in each marking."""
        word, shift, mask = self.fields[place]
        column: Integers = (keys[:, word] >> shift) & mask
        return column

    def unpack(self, keys: Integers) -> Integers:
        """One row a marking, one column a place."""
        markings: Integers = keys[:, self.fields["word"]]
        markings >>= self.fields["shift"]
        markings &= self.fields["mask"]
        return markings
