import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duoboost.hardware import storage
from duoboost.hardware.storage import Record


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "settings")


def test_nothing_stored_is_not_a_loss(path):
    record = Record(path)
    assert (record.value, record.lost) == (None, False)


def test_the_latest_value_is_read_back_across_restarts(path):
    for number in range(5):
        Record(path).save({"kp": number})
        assert Record(path).value == {"kp": number}


@pytest.mark.parametrize("saves", [2, 3])
def test_a_write_cut_at_any_byte_leaves_the_old_value(path, tmp_path, saves):
    """A FAT file system, unlike littlefs, shows a file that is half written."""
    for number in range(1, saves + 1):
        Record(path).save({"kp": number})
    newest = tmp_path / ("settings.a" if saves % 2 else "settings.b")
    whole = newest.read_bytes()
    for length in range(len(whole)):
        for rest in (b"", b"\xff" * (len(whole) - length)):
            newest.write_bytes(whole[:length] + rest)
            record = Record(path)
            assert (record.value, record.lost) == ({"kp": saves - 1}, False)


def test_the_save_after_a_cut_spares_the_only_good_copy(path, tmp_path):
    for number in (1, 2):
        Record(path).save(number)
    (tmp_path / "settings.b").write_bytes(b"1 2")
    good = (tmp_path / "settings.a").read_bytes()
    Record(path).save(3)
    assert (tmp_path / "settings.a").read_bytes() == good
    assert Record(path).value == 3


@settings(max_examples=200, derandomize=True, deadline=None)
@given(place=st.integers(0, 1000), flip=st.integers(1, 255))
def test_a_damaged_byte_never_gives_a_different_value(tmp_path_factory, place, flip):
    folder = tmp_path_factory.mktemp("flash")
    Record(str(folder / "s")).save({"kp": 9100})
    data = bytearray((folder / "s.a").read_bytes())
    data[place % len(data)] ^= flip
    (folder / "s.a").write_bytes(data)
    record = Record(str(folder / "s"))
    assert (record.value, record.lost) in ((None, True), ({"kp": 9100}, False))


def test_a_newer_firmwares_record_is_refused_until_it_is_replaced(path, monkeypatch):
    Record(path).save("old")
    with monkeypatch.context() as newer:
        newer.setattr(storage, "VERSION", storage.VERSION + 1)
        Record(path).save("newer")
    record = Record(path)
    assert (record.value, record.lost) == (None, True)
    record.save("ours")
    assert Record(path).value == "ours"
