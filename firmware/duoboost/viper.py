"""Stand-ins that let CPython run viper code.

MicroPython's compiler knows `const`, `micropython.viper`, `uint` and the pointers by name, and
never uses these.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias, TypeVar

    # ptr32 is both an annotation and a cast, which only an unknown type can be.
    from viper_builtins import Pointer  # type: ignore

    Function = TypeVar("Function")
    ptr8: TypeAlias = Pointer
    ptr16: TypeAlias = Pointer
    ptr32: TypeAlias = Pointer

    def uint(pointer: Any) -> Any: ...

else:

    class _Address:
        """A place in a sequence of 32-bit words. Adding to it moves it by bytes."""

        def __init__(self, words: "Any", start: int) -> None:
            self._words = words
            self._start = start

        def __add__(self, offset: int) -> "_Address":
            return _Address(self._words, self._start + (offset >> 2))

        def __getitem__(self, index: int) -> int:
            return self._words[self._start + index]

        def __setitem__(self, index: int, value: int) -> None:
            self._words[self._start + index] = value

    def uint(words: "Any") -> _Address:
        return words if isinstance(words, _Address) else _Address(words, 0)

    def ptr8(buffer: "Any") -> memoryview:
        return memoryview(buffer).cast("B")

    def ptr16(buffer: "Any") -> memoryview:
        return ptr8(buffer).cast("H")

    def ptr32(address: _Address) -> _Address:
        return address


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def viper(function: "Function") -> "Function":
        return function
