import ast
import itertools

import pytest

from duoboost.link import frames, messages
from duoboost_hil.client.remote import Remote
from duoboost_hil.emulator import connect
from tests.emulator.setups import repl

pytestmark = [pytest.mark.emulator, pytest.mark.timeout(1800)]


@pytest.mark.thorough
def test_a_cut_in_any_write_of_a_save_leaves_the_old_settings_or_the_new(pico):
    with connect(pico) as link:
        remote = Remote(link)
        remote.set(remote.get() | {"kp": 5, "ki": 5})  # all, or they would fit in one page
        remote.save()
        old = remote.get()
        for write in itertools.count():
            change = {"kp": 6 + write / 10, "ki": 6 + write / 10}
            remote.set(change)
            resets = len(pico.resets)
            pico.cut_power(after=write, share=0.5)
            link.port.write(frames.encode(messages.SAVE, 0, b""))  # no retry must finish the job
            pico.run(0.5)
            if len(pico.resets) == resets:
                break
            remote.info()
            now = remote.get()
            assert now in (old, old | change)
            assert remote.status().fault != "settings_refused"
            old = now
        pico.power_cycle()
        assert write >= 5
        assert remote.get() == old | change


@pytest.mark.thorough
def test_a_cut_anywhere_in_a_run_of_saves_leaves_a_whole_record(pico, tmp_path):
    """Ten saves take the file system through a first write, overwrites and a compaction."""
    load = "from duoboost.hardware.storage import Record\nrecord = Record('/settings')\n"
    before = tmp_path / "before.flash"
    with repl(pico) as prompt:
        prompt.exec("import os; os.remove('main.py')")

        def restart():
            pico.run(0.3)
            prompt.enter_raw_repl(soft_reset=False)
            shown = prompt.exec(load + "print((record.value and set(record.value), record.lost))")
            return ast.literal_eval(shown.decode())

        cuts = 0
        for save in range(1, 11):
            old, new = ({save - 1} if save > 1 else None, False), ({save}, False)
            saving = f"record.save([{save}] * 400)"
            pico.save_flash(before)
            prompt.exec(load)
            writes = pico.flash_writes
            prompt.exec(saving)
            for write, share in itertools.product(range(pico.flash_writes - writes), (0, 0.5)):
                pico.load_flash(before)
                assert restart() == old
                resets = len(pico.resets)
                pico.cut_power(after=write, share=share)
                prompt.exec_raw_no_follow(saving)
                pico.run(0.5)
                assert len(pico.resets) == resets + 1
                assert restart() in (old, new)
                cuts += 1
            prompt.exec(saving)  # on top of the last cut's remains
            assert restart() == new
    print(f"{cuts} cuts")
    assert cuts >= 100


def test_settings_damaged_in_both_files_keep_the_gates_off(pico):
    with repl(pico) as prompt:
        for name in ("settings.a", "settings.b"):
            prompt.fs_writefile(name, b'1 1 12345\n{"kp": 9100}')
    pico.power_cycle()
    with connect(pico) as link:
        status = Remote(link).status()
    assert (status.state, status.fault) == ("latched", "settings_refused")
