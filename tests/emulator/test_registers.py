"""Every address and bit that the Picos' layer uses, against the Pico SDK's headers."""

import ast
import re
from pathlib import Path

import pytest

from duoboost_hil.emulator import parts
from duoboost_host.flashing import uf2
from tests.firmware.pico_layer import pico_layer

pytestmark = pytest.mark.emulator

CONTROL = "IO_BANK0_GPIO0_CTRL"
# By module, each constant as the headers spell it. CORE stands for M0PLUS or M33.
EXPECTED = {
    "registers": {
        "ADC": "ADC_BASE + ADC_CS_OFFSET",
        "PINS": "IO_BANK0_BASE",
        "PWM": "PWM_BASE",
        "WATCHDOG": "WATCHDOG_BASE + WATCHDOG_CTRL_OFFSET",
        "CACHE": "XIP_CTRL_BASE",
        "MICROSECONDS": "TIMER_BASE + TIMER_TIMERAWL_OFFSET",
        "TOGGLE_PINS": "SIO_BASE + SIO_GPIO_OUT_XOR_OFFSET",
        "PWM_ENABLE": "PWM_EN_OFFSET",
        "DMA_TIMER": "DMA_TIMER3_OFFSET",
        "DMA_ABORT": "DMA_CHAN_ABORT_OFFSET",
        "DMA_LINE": "DMA_IRQ_1",
        "FORCE_LOW": f"{CONTROL}_OUTOVER_VALUE_LOW << {CONTROL}_OUTOVER_LSB",
        "FORCE_HIGH": f"{CONTROL}_OUTOVER_VALUE_HIGH << {CONTROL}_OUTOVER_LSB",
        "FORCE_DRIVEN": f"{CONTROL}_OEOVER_VALUE_ENABLE << {CONTROL}_OEOVER_LSB",
        "DMA": "DMA_BASE",
        "SET_BITS": "REG_ALIAS_SET_BITS",
        "CLEAR_BITS": "REG_ALIAS_CLR_BITS",
    },
    "__init__": {
        "_SLICE_SIZE": "PWM_CH1_CSR_OFFSET",
        "_CSR": "PWM_CH0_CSR_OFFSET",
        "_DIV": "PWM_CH0_DIV_OFFSET",
        "_COUNTER": "PWM_CH0_CTR_OFFSET",
        "_LEVEL": "PWM_CH0_CC_OFFSET",
        "_TOP": "PWM_CH0_TOP_OFFSET",
        "_WHOLE_SHIFT": "PWM_CH0_DIV_INT_LSB",
        "_CACHE_HITS": "XIP_CTR_HIT_OFFSET",
        "_CACHE_ACCESSES": "XIP_CTR_ACC_OFFSET",
        "_USB_FRAME": "USBCTRL_REGS_BASE + USB_SOF_RD_OFFSET",
        "_FRAME_MASK": "USB_SOF_RD_COUNT_BITS",
        "_WATCHDOG_ENABLE": "WATCHDOG_CTRL_ENABLE_BITS",
        "_WATCHDOG_REASON": "WATCHDOG_REASON_OFFSET",
        "_TIMED_OUT": "WATCHDOG_REASON_TIMER_BITS",
        "_WATCHDOG_MARK": "WATCHDOG_SCRATCH1_OFFSET",
        "_MOST_CYCLES": "DMA_TIMER3_Y_BITS",
    },
    "scan": {
        "_ADC_RESULT": "ADC_RESULT_OFFSET",
        "_ADC_START": "ADC_CS_EN_BITS | ADC_CS_START_ONCE_BITS",
        "_ADC_INPUT_SHIFT": "ADC_CS_AINSEL_LSB",
        "_SOFTWARE": "SIO_FUNCTION",
        "_CHANNEL_SIZE": "DMA_CH1_READ_ADDR_OFFSET",
        "_COUNT": "DMA_CH0_TRANS_COUNT_OFFSET",
        "_CONTROL": "DMA_CH0_AL1_CTRL_OFFSET",
        "_CHANNEL_ENABLE": "DMA_CH0_CTRL_TRIG_EN_BITS",
        "_READ_THEN_WRITE_AND_GO": "DMA_CH0_AL2_READ_ADDR_OFFSET",
        "_READ_AND_GO": "DMA_CH0_AL3_READ_ADDR_TRIG_OFFSET",
        "_LINE_ENABLE": "DMA_INTE1_OFFSET",
        "_LINE_STATUS": "DMA_INTS1_OFFSET",
        "_PACED_BY_TIMER": "DMA_CH0_CTRL_TRIG_TREQ_SEL_VALUE_TIMER3",
        "_TIMER_STOPPED": "DMA_TIMER3_Y_BITS",
    },
    "interrupt": {
        "_NVIC_ENABLE": "PPB_BASE + CORE_NVIC_ISER_OFFSET",
        "_NVIC_DISABLE": "PPB_BASE + CORE_NVIC_ICER_OFFSET",
        "_NVIC_UNPEND": "PPB_BASE + CORE_NVIC_ICPR_OFFSET",
        "_NVIC_PRIORITIES": "PPB_BASE + CORE_NVIC_IPR_OFFSET",
        "_VECTOR_TABLE": "PPB_BASE + CORE_VTOR_OFFSET",
        "_RAM": "SRAM_BASE",
    },
    "wires": {
        "SWITCHING": f"{CONTROL}_FUNCSEL_VALUE_PWM_A_0",
        "ADC_READY": "ADC_CS_READY_BITS",
    },
}


def defined(chip):
    folder = parts.cache_folder() / "pico-headers" / chip
    assert folder.is_dir(), "run `make emulator`, which needs apt for the headers"
    text = "".join(path.read_text() for path in folder.glob("*.h")).replace("_u(", "(")
    numbers = re.findall(r"#define (\w+) +([(0-9][()<\w ]*?)u? *(?://.*)?$", text, re.MULTILINE)
    names = {}
    for name, value in numbers:
        if re.fullmatch(r"[()< ]*((0x[0-9a-fA-F]+|\d+)[()< ]*)+", value):
            names[re.sub(r"^(M0PLUS|M33)_", "CORE_", name).replace("R0_OFF", "R_OFF")] = value
            names[name] = value
    names.setdefault("TIMER_BASE", names.get("TIMER0_BASE"))
    sio = "SIO_0" if chip == "rp2040" else "SIOB_PROC_0"
    names["SIO_FUNCTION"] = names[f"{CONTROL}_FUNCSEL_VALUE_{sio}"]
    return lambda spelt: eval(re.sub(r"\b[A-Z]\w+", lambda name: f"({names[name[0]]})", spelt))


@pytest.mark.parametrize("chip", ["rp2040", "rp2350"])
def test_every_address_and_bit_is_the_sdks(chip):
    value = defined(chip)
    with pico_layer(chip) as layer:
        for name, constants in EXPECTED.items():
            module = layer if name == "__init__" else getattr(layer, name)
            found = {constant: getattr(module, constant) for constant in constants}
            assert found == {constant: value(spelt) for constant, spelt in constants.items()}
        for pin in (0, 29):
            wanted = value(f"IO_BANK0_BASE + IO_BANK0_GPIO{pin}_CTRL_OFFSET")
            assert layer.registers.pin_control(pin) == wanted
        table = ast.parse(Path(layer.registers.__file__).read_text()).body
    listed = {row.targets[0].id for row in table if isinstance(row, ast.Assign)}
    assert listed - {"_COLUMN"} == EXPECTED["registers"].keys()
    assert value("DMA_CH0_AL2_WRITE_ADDR_TRIG_OFFSET - DMA_CH0_AL2_READ_ADDR_OFFSET") == 4
    selftest = Path(layer.__file__).with_name("selftest.py").read_text()
    assert f"_PIN_LEVELS = const(0x{value('SIO_BASE + SIO_GPIO_IN_OFFSET'):X})" in selftest
    assert value("DMA_TIMER3_X_LSB") == 16
    family = "RP2040_FAMILY_ID" if chip == "rp2040" else "RP2350_ARM_S_FAMILY_ID"
    assert uf2._FAMILIES[value(family)] == chip


def test_an_rp2350_lets_dma_reach_the_adc_and_the_pins_from_its_reset():
    value = defined("rp2350")
    assert value("ACCESSCTRL_ADC0_DMA_RESET") == value("ACCESSCTRL_IO_BANK0_DMA_RESET") == 1
