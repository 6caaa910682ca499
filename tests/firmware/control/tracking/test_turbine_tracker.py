import itertools
import math
import random

import pytest

from duoboost.control.readings import InputReadings
from duoboost.control.tracking import load_cycle, make_tracker
from duoboost.control.tracking.curve_height import CurveHeight
from duoboost.control.tracking.load_cycle import LoadCycle
from duoboost_hil.client.setting_values import whole_set
from tests.firmware.ideal_sources import Loop, TurbineLoop, values


def mean_ratio(loop):
    return sum(loop.tick() or loop.ratio for _ in range(64)) / 64


@pytest.mark.parametrize("wind", [5, 7, 10.5])
def test_the_configured_curve_holds_its_turbine_at_the_best_speed(wind):
    loop = TurbineLoop(wind=8, turbine_learning="no")
    loop.wind = wind
    loop.run(250)
    assert loop.ratio == pytest.approx(1, abs=0.005)


def test_the_load_follows_the_curve_through_a_gust_and_never_lets_go():
    loop = TurbineLoop(wind=6, turbine_learning="no")
    loop.run(50)
    loop.wind = 10
    loop.run(3)
    for _ in range(60):
        loop.tick()
        assert loop.amps == pytest.approx(5.714 * (loop.emf / 40.7) ** 2, rel=0.1)


@pytest.mark.parametrize("wind, floor", [(3.5, 15), (13, 37.7)])
def test_the_floor_stays_between_the_lowest_and_the_dump_voltage(wind, floor):
    loop = TurbineLoop(wind=7, turbine_learning="no")
    loop.wind = wind
    assert loop.run(300)[-1] == floor


def test_it_starts_a_volt_under_the_unloaded_turbine_and_goes_on_from_there():
    loop = Loop("wind", turbine_learning="no")
    loop.show(25, 0)
    assert loop.tracker.floor == 24000
    loop.show(25, 0)
    assert loop.tracker.floor == pytest.approx(
        25000 - 5714 * (26.4 / 40.7) ** 2 * 0.75 / 1.4, abs=30
    )


@pytest.mark.parametrize("volts, amps, floor", [(35, 12, 37), (16, 0, 15), (17.5, 0, 15.5)])
def test_the_floor_is_set_within_two_volts_of_the_turbine(volts, amps, floor):
    loop = Loop("wind", turbine_learning="no")
    loop.show(30, 0)
    loop.show(volts, amps)
    assert loop.tracker.floor == 1000 * floor


def test_it_never_asks_for_a_current_that_would_set_off_the_storm_brake():
    loop = TurbineLoop(wind=8, turbine_learning="no", storm_current=3.6)
    loop.run(100)
    assert loop.amps == pytest.approx(2.7, abs=0.01)


@pytest.mark.parametrize("strength", [0.3, 0.5, 1, 2, 3])
def test_it_learns_the_best_speed_of_a_turbine_unlike_the_configured_one(strength):
    loop = TurbineLoop(strength=strength, wind=6)
    loop.run(5000)
    assert mean_ratio(loop) == pytest.approx(1 + 0.02 * strength, abs=0.03)  # windings' loss


def test_a_rotor_stalled_on_the_lowest_floor_is_freed():
    loop = TurbineLoop(strength=0.3, wind=7)
    loop.emf = 16.6
    loop.run(5000)
    assert mean_ratio(loop) == pytest.approx(1, abs=0.05)


def test_a_long_light_wind_does_not_spoil_the_curve_and_is_seldom_probed():
    loop = TurbineLoop(wind=7)
    loop.run(10)
    loop.wind = 3.6
    floors = loop.run(8000)
    assert loop.tracker.cycle.curve.height_q10 == pytest.approx(1024, rel=0.1)
    assert 0.85 < floors.count(15) / len(floors) < 1


@pytest.mark.parametrize("ohms", [0.4, 1.5])
def test_it_measures_the_resistance_of_the_windings(ohms):
    loop = TurbineLoop(ohms=ohms)
    loop.run(1200)
    assert loop.tracker.cycle.milliohms == pytest.approx(1000 * ohms, abs=40)


def loadings(loop, ticks):
    seen = (loop.tick() or loop.tracker.cycle.loading_q10 for _ in range(ticks))
    return [(loading, len(list(run))) for loading, run in itertools.groupby(seen)]


def test_in_steady_wind_the_load_steps_by_4_percent_every_3_2_seconds():
    assert loadings(TurbineLoop(), 160) == [(1024, 32), *[(984, 32), (1064, 32)] * 2]


def test_a_cycle_is_dropped_when_a_quarter_of_it_is_curtailed():
    loop = TurbineLoop()
    loop.run(33)
    loop.curtailed = True
    assert loadings(loop, 60) == [(984, 16), (1024, 44)]
    loop.curtailed = False
    assert loadings(loop, 32) == [(1024, 31), (984, 1)]


def test_what_was_learnt_is_kept_until_the_turbines_settings_change():
    loop = TurbineLoop(strength=2)
    loop.run(1000)
    learnt = loop.tracker.cycle.curve.height_q10
    loop.tracker.configure(values(turbine_learning="no"))
    assert loadings(loop, 100) == [(learnt, 100)]
    loop.tracker.configure(values(turbine_power=300))
    assert loop.tracker.cycle.curve.height_q10 == 1024 != learnt


def block(curve, slope, drawn=1.0, speed=(120, 160), inertia=0):
    """Cycles until the estimate takes them up, each with this slope of power against speed."""
    sin, cos = 64 * speed[0], 64 * speed[1]
    response = (sin, cos, round(slope * sin - inertia * cos), round(slope * cos + inertia * sin))
    amps = round(drawn * curve.height_q10)
    return next((k for k in range(1, 200) if curve.add(response, amps, 1024)), None)


@pytest.mark.parametrize(
    "slope, drawn, inertia, height",
    [
        (0, 1, 0, 1024),
        (0, 1, 7, 1024),
        (0.5, 1, 7, 834),
        (-0.5, 1, -7, 1258),
        (0, 0.8, 0, 834),
        (9, 1, 0, 689),
        (-9, 1, 0, 1872),
        (-0.5, 0.49, 0, 1024),
    ],
)
def test_one_block_moves_the_curve_by_the_slope_and_not_by_inertia(slope, drawn, inertia, height):
    curve = CurveHeight()
    assert block(curve, slope, drawn, inertia=inertia) == 3
    assert curve.height_q10 == pytest.approx(height, abs=3)
    assert curve.too_fast == (slope < 0)


@pytest.mark.parametrize("slope, height", [(9, 170), (-9, 6144)])
def test_the_curve_stays_within_six_times_the_configured_one(slope, height):
    curve = CurveHeight()
    for _ in range(10):
        block(curve, slope)
    assert curve.height_q10 == height


@pytest.mark.parametrize("speed, cycles", [(20, 8), (6, 89), (5, None)])
def test_a_faint_response_takes_more_cycles_and_none_is_never_believed(speed, cycles):
    assert block(CurveHeight(), 0, speed=(speed, 0)) == cycles


def gusty():
    curve = CurveHeight()
    for _ in range(100):
        curve.feel_gusts(40)
    return curve


def test_the_swing_is_bold_in_gusts_and_shrinks_as_the_estimate_firms_up():
    curve = gusty()
    assert curve.swing_q10 == pytest.approx(490, abs=10)
    for _ in range(30):
        block(curve, 0)
    curve.feel_gusts(40)
    assert curve.swing_q10 == 40
    curve.feel_gusts(1000)
    assert curve.swing_q10 == pytest.approx(280, abs=30)


def test_the_swing_is_bolder_where_the_windings_waste_less():
    def swing(copper):
        curve = CurveHeight()
        for _ in range(100):
            curve.feel_gusts(10, copper)
        return curve.swing_q10

    assert [swing(copper) for copper in (0, 15, 42, 100, 400)] == [433, 433, 228, 113, 93]


def test_a_firm_estimate_ignores_one_wild_block_but_not_a_run_of_them():
    curve = gusty()
    for _ in range(30):
        block(curve, 0)
    before = curve.height_q10
    block(curve, 3)
    assert 0.94 < curve.height_q10 / before < 0.98
    for _ in range(2):
        block(curve, 3)
    assert curve.height_q10 / before < 0.72


def test_after_a_change_of_turbine_the_estimate_firms_up_again():
    curve = gusty()
    for slope in [0] * 30 + [3] * 3 + [0] * 40:
        block(curve, slope)
    before = curve.height_q10
    block(curve, 1)
    assert 0.95 < curve.height_q10 / before < 0.995


@pytest.mark.parametrize("sign", [1, -1])
def test_no_block_counts_for_more_than_a_slope_of_four_and_a_half(sign):
    heights = []
    for slope in (3, 4.8, 40):
        curve = gusty()
        for _ in range(30):
            block(curve, 0)
        block(curve, sign * slope)
        heights.append(curve.height_q10)
    assert heights[0] != heights[1] == heights[2]


def test_the_load_never_swings_by_more_than_59_percent():
    curve = CurveHeight()
    for _ in range(50):
        curve.feel_gusts(600)
    assert curve.swing_q10 == 600


def test_gusts_make_the_perturbation_bolder():
    loop = TurbineLoop()
    for loop.wind in [6.5, 8] * 3:
        loop.run(64)
    assert loop.tracker.cycle.curve.swing_q10 > 120


def test_a_light_wind_is_probed_again_every_ten_minutes():
    loop = TurbineLoop(wind=7)
    loop.run(10)
    loop.wind = 3.6
    loop.run(1500)
    lifted = (floor > 15 for floor in loop.run(16_000))
    calm = [len(list(run)) for up, run in itertools.groupby(lifted) if not up]
    assert next(ticks for ticks in calm[1:-1] if ticks > 64) == pytest.approx(6144, abs=64)


def test_a_breath_of_wind_teaches_it_nothing():
    loop = Loop("wind")
    for k in range(2000):
        loop.show(20 + 2 * (k // 32 % 2), 0.1 + 0.03 * (k // 32 % 2))
    assert loop.tracker.cycle.curve.height_q10 == 1024


@pytest.mark.parametrize(
    "volts, amps, braked", [(39.2, 12, False), (39.201, 1, True), (30, 12.001, True)]
)
def test_too_much_current_or_voltage_brakes_the_turbine(volts, amps, braked):
    loop = Loop("wind")
    loop.show(volts, amps)
    assert (loop.tracker.wanted, loop.tracker.dump) == (not braked, 600 * braked)


def test_the_gate_of_a_running_turbine_goes_off_while_it_is_braked():
    loop = Loop("wind")
    loop.show(30, 2)
    assert loop.tracker.wanted
    loop.show(30, 13)
    assert not loop.tracker.wanted


def test_the_brake_pulls_as_hard_as_the_current_trip_allows_and_then_lets_go():
    loop = Loop("wind", storm_hold=5)
    dumps = []
    for loop.readings.dump, amps in [(700, 13), (700, 12.8), (750, 14.8), (900, 2), (0, 16)]:
        loop.show(30, amps)
        dumps.append(loop.tracker.dump)
    assert dumps == [700, 750, 700, 1000, 1]
    for _ in range(45):
        loop.show(20, 5)
    assert loop.tracker.dump and not loop.tracker.wanted
    loop.show(20, 5)
    assert loop.tracker.wanted and not loop.tracker.dump


@pytest.mark.parametrize("seed", range(3))
def test_any_readings_give_a_floor_within_range(seed):
    rng = random.Random(seed)
    loop = Loop("wind", turbine_power=rng.choice([10, 1000]), turbine_voltage=rng.choice([15, 60]))
    for _ in range(3000):
        loop.show(rng.choice([0, rng.uniform(0, 39)]), rng.choice([0, rng.uniform(0, 12)]))
        assert 15000 <= loop.tracker.floor <= 37700


class LaggingLoop(TurbineLoop):
    """Its current sensor shows this share of the tick before."""

    def __init__(self, share, **changes):
        super().__init__(**changes)
        self.share, self.before = share, 0

    def show(self, volts, amps, limited=1000):
        shown, self.before = amps + self.share * (self.before - amps), amps
        super().show(volts, shown, limited)


def test_a_lagging_sensor_spoils_neither_the_resistance_nor_the_curve():
    loop = LaggingLoop(1, strength=2)
    loop.run(1200)
    assert (loop.tracker.cycle.milliohms, loop.tracker.cycle.curve.height_q10) == (750, 1024)
    loop.share = 0
    loop.run(6000)
    assert loop.tracker.cycle.curve.height_q10 > 1500, "it learns again once the steps fit"


def stepped_cycle(ohms=1.0, amps=500, spans=lambda tick: 2, step_at=0, pinned=(), stray=0):
    """The resistance that one cycle finds from one step of current."""
    cycle, source = LoadCycle(750), InputReadings()
    source.limited, source.enabled = 1000, True
    for tick in range(-32, 64):
        source.milliamps, source.span = 2000 + amps * (tick >= step_at), spans(tick)
        source.millivolts = round(30_000 - ohms * source.milliamps) + stray * (tick >= 32)
        cycle.observe(source, 30_000, 2000, tick in pinned)
    return cycle.milliohms


@pytest.mark.parametrize(("stray", "milliohms"), [(0, 1000), (0.64, 1000), (0.67, 750)])
def test_the_current_must_explain_seven_tenths_of_the_voltages_steps(stray, milliohms):
    """One ohm, and a stray step in voltage alone: the fit is 1 / (1 + stray squared)."""
    assert stepped_cycle(stray=round(500 * stray)) == milliohms


def test_a_hunting_turbine_takes_half_steps_and_ignores_its_change_of_speed():
    steps = []
    for calm, volts in ((0, 25), (100, 25), (0, 24), (100, 24)):
        loop = Loop("wind", turbine_learning="no")
        loop.show(volts, 0)
        loop.tracker.hunting.calm = calm
        loop.show(25, 0)
        steps.append(loop.tracker.floor - 25_000)
    whole = steps[0]
    assert whole < -1000 and steps[1:] == [whole // 2, whole + 1000, whole // 2]


@pytest.mark.parametrize(("amps", "hunts"), [(0.1, False), (1, True)])
def test_a_floor_that_swings_to_and_fro_is_noticed(amps, hunts):
    loop = Loop("wind", turbine_learning="no")
    for tick in range(12):
        loop.show(25, 2.8 + amps * (-1) ** tick)
    assert bool(loop.tracker.hunting.calm) == hunts


def test_in_steady_wind_the_swing_is_bolder_until_the_curve_is_known():
    curve = CurveHeight()
    curve.feel_gusts(0)
    assert curve.swing_q10 == 24_000 // 256
    for _ in range(30):
        block(curve, 0)
    curve.feel_gusts(0)
    assert curve.swing_q10 == 40


@pytest.mark.parametrize(
    ("changes", "recalled"),
    [({}, True), ({"turbine_power": 300}, False), ({"turbine_learning": "no"}, False)],
)
def test_what_was_learnt_is_recalled_for_the_same_turbine(changes, recalled):
    first, second = (make_tracker(whole_set(x), "wind") for x in ({}, changes))
    first.cycle.milliohms = 900
    first.cycle.curve.recall([1500, 77])
    second.recall([])
    second.recall(first.remember())
    assert second.remember()[3:] == ([900, 1500, 77] if recalled else [750, 1024, 24_000])


@pytest.mark.parametrize(("doubt", "allowed"), [(20_000, 40), (1400, 50), (700, 100), (100, 100)])
@pytest.mark.parametrize(("gusts", "share"), [(40, 0.5), (80, 1), (120, 1)])
def test_more_of_a_gusts_slope_is_allowed_for_as_the_height_gets_sure(doubt, allowed, gusts, share):
    def finds_it_too_fast(slope_q8):
        curve = CurveHeight()
        for _ in range(200):
            curve.feel_gusts(gusts)
        curve.recall([1024, doubt])
        block(curve, slope_q8 / 256)
        return curve.too_fast

    assert finds_it_too_fast(allowed * share - 3)
    assert not finds_it_too_fast(allowed * share + 3)


def test_the_cycle_is_correlated_with_a_sine():
    sine = [64 * math.sin(tick * math.pi / 32) for tick in range(64)]
    assert list(load_cycle._SINE[:64]) == pytest.approx(sine, abs=0.5)


@pytest.mark.parametrize(
    ("case", "milliohms"),
    [
        ({"step_at": 2}, 1000),
        ({"step_at": 3}, 750),
        ({"step_at": 32}, 1000),
        ({"amps": 71}, 1000),
        ({"amps": 70}, 750),
        ({"ohms": 0.04}, 50),
        ({"ohms": 0.06}, 60),
        ({"ohms": 6}, 5000),
        ({"spans": lambda tick: 3}, 750),
        ({"spans": lambda tick: 2 * (tick >= 0)}, 750),
        ({"pinned": range(3)}, 750),
        ({"pinned": range(3, 35)}, 1000),
        ({"pinned": range(3, 36)}, 750),
    ],
)
def test_only_a_large_fresh_step_that_is_free_and_clear_of_wide_codes_measures_the_windings(
    case, milliohms
):
    assert stepped_cycle(**case) == milliohms


def test_the_first_load_is_the_configured_curve_and_nothing_is_known_of_the_speed():
    cycle = LoadCycle(750)
    assert (cycle.loading_q10, cycle.lift, cycle.curve.too_fast) == (1024, 0, False)
    assert cycle.curve.in_doubt()


@pytest.mark.parametrize(("doubt", "in_doubt"), [(3000, False), (3001, True)])
def test_a_height_within_a_fifth_is_firm(doubt, in_doubt):
    curve = CurveHeight()
    curve.recall([1024, doubt])
    assert curve.in_doubt() == in_doubt
