"""What stands for the controller's `array("i")` in the copy of the slow loop that mypyc compiles.

mypyc reaches an array's items through Python's protocols, but calls this class's directly.
"""

from array import array
from typing import Any, overload


class Words:
    def __init__(self, typecode: str, first: bytes) -> None:
        self._items: list[int] = array(typecode, first).tolist()

    @overload
    def __getitem__(self, place: int) -> int: ...
    @overload
    def __getitem__(self, place: slice) -> Any: ...
    def __getitem__(self, place: int | slice) -> Any:
        if isinstance(place, slice):
            return array("i", self._items[place])
        return self._items[place]

    def __setitem__(self, place: int | slice, value: Any) -> None:
        if isinstance(place, slice):
            self._items[place] = array("i", value).tolist()
        else:
            word: int = value
            if not -0x80000000 <= word <= 0x7FFFFFFF:
                raise OverflowError(f"{word} does not fit in 32 bits")
            self._items[place] = value
