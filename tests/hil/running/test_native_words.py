from array import array

import pytest

from duoboost_hil.targets.native_words import Words


@pytest.mark.parametrize(("most", "beyond"), [(2**31 - 1, 2**31), (-(2**31), -(2**31) - 1)])
def test_a_word_beyond_32_bits_is_refused_as_an_array_refuses_it(most, beyond):
    words = Words("i", bytes(8))
    words[1] = most
    with pytest.raises(OverflowError):
        words[1] = beyond
    assert (words[0], words[1]) == (0, most)


def test_slices_are_an_arrays():
    plain = array("i", [5, -6, 7, 2**31 - 1, -(2**31), 9])
    words = Words("i", plain.tobytes())
    part = words.part(2, 5)
    words.put(0, 3, part)
    plain[0:3] = plain[2:5]
    words[2] = plain[2] = 1
    assert [words[k] for k in range(6)] == plain.tolist()
    assert [part[k] for k in range(3)] == [7, 2**31 - 1, -(2**31)]
