import pytest

from duoboost_hil.targets.native_words import Words


@pytest.mark.parametrize(("most", "beyond"), [(2**31 - 1, 2**31), (-(2**31), -(2**31) - 1)])
def test_a_word_beyond_32_bits_is_refused_as_an_array_refuses_it(most, beyond):
    words = Words("i", bytes(8))
    words[1] = most
    with pytest.raises(OverflowError):
        words[1] = beyond
    assert words.whole == [0, most]
