"""What stands for `array("i")` in the copy of the slow loop that mypyc compiles.

mypyc reaches an array's items through Python's protocols, and makes an object of each. It calls
these methods directly, and they keep the words as machine integers.
"""

from librt.strings import read_i32_le
from librt.vecs import vec
from mypy_extensions import i32


class Words:
    def __init__(self, typecode: str, first: bytes) -> None:
        self._items = vec[i32]([0] * (len(first) >> 2))
        for k in range(len(first) >> 2):
            self._items[k] = read_i32_le(first, k << 2)

    def __getitem__(self, place: int) -> int:
        return self._items[place]

    def __setitem__(self, place: int, word: int) -> None:
        if not -0x80000000 <= word <= 0x7FFFFFFF:
            raise OverflowError(f"{word} does not fit in 32 bits")
        self._items[place] = word

    def part(self, start: int, end: int) -> "Words":
        """`self[start:end]`"""
        copy = Words("i", b"")
        copy._items = self._items[start:end]
        return copy

    def put(self, start: int, end: int, words: "Words") -> None:
        """`self[start:end] = words`, where they are as many."""
        for k in range(end - start):
            self._items[start + k] = words._items[k]
