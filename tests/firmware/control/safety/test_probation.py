from duoboost.control.safety.probation import Probation


def test_the_floor_falls_evenly_to_four_fifths_of_open_circuit_in_three_seconds():
    probation = Probation()
    assert not probation.left
    probation.begin(30_000)
    assert [probation.floor() for _ in range(probation.left)] == list(range(29_800, 23_999, -200))
