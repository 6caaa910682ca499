"""What stands for the controller's `array("i")` in the copy of the slow loop that mypyc compiles.

mypyc reaches an array's items through Python's protocols, but calls these methods directly.
"""

from array import array
from typing import Any


class Words:
    def __init__(self, typecode: str, first: bytes) -> None:
        self._items: list[int] = array(typecode, first).tolist()
        self.whole: Any = self._items  # to take slices of

    def __getitem__(self, place: int) -> int:
        return self._items[place]

    def __setitem__(self, place: int, word: int) -> None:
        if word != self._items[place]:  # a store makes an object, and most would change nothing
            if not -0x80000000 <= word <= 0x7FFFFFFF:
                raise OverflowError(f"{word} does not fit in 32 bits")
            self._items[place] = word
