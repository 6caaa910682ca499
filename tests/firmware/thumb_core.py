"""An Arm core with nothing around it but RAM, for running the fast loop's machine code."""

from array import array

import unicorn
from unicorn import arm_const as arm

CORES = {"m0": arm.UC_CPU_ARM_CORTEX_M0, "m33": arm.UC_CPU_ARM_CORTEX_M33}
_RAM, _SIZE = 0x20000000, 0x20000
_ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


class Core:
    def __init__(self, model):
        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(CORES[model])
        self.cpu.mem_map(_RAM, _SIZE)
        self._free = _RAM + 20

    def place(self, data):
        """Each thing gets pages of its own, or a write to data would discard translated code."""
        address, self._free = self._free, self._free + (len(bytes(data)) + 2047 & ~1023)
        self.write(address, data)
        return address

    def write(self, address, data):
        self.cpu.mem_write(address, bytes(data))

    def words(self, address, count):
        return array("i", bytes(self.cpu.mem_read(address, 4 * count)))

    def call(self, address, *arguments):
        for register, value in zip(_ARGUMENTS, arguments, strict=False):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(arm.UC_ARM_REG_SP, _RAM + _SIZE)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, _RAM | 1)
        self.cpu.emu_start(address | 1, _RAM, count=20_000)
        assert self.cpu.reg_read(arm.UC_ARM_REG_PC) == _RAM, "it never returned"
