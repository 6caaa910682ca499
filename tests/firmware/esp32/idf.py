"""Addresses and bit masks by their names in ESP-IDF: from idf.txt, or from its headers."""

import re
from pathlib import Path

CHIPS = ("esp32", "esp32s3")
TABLE = Path(__file__).with_name("idf.txt")

_REGISTERS = ("reg_base", "dport_reg", "system_reg", "mcpwm_reg", "gpio_reg", "sens_reg")
_REGISTERS += ("efuse_reg", "timer_group_reg", "uart_reg", "usb_reg")
_OTHERS = ("soc", "gpio_sig_map", "adc_channel", "soc_caps")
_DEFINE = re.compile(r"^#define[ \t]+(\w+)(?:\( *(\w+) *\))?[ \t]+([^/\n]+)", re.MULTILINE)


def rows(chip):
    """(names, value) for each fact that the chip has. A fact may have another name on an S3."""
    lines = [line.split() for line in TABLE.read_text().splitlines() if line and line[0] != "#"]
    values = ((line[0].split("|"), line[1 + CHIPS.index(chip)]) for line in lines)
    return [(names, int(value, 0)) for names, value in values if value != "-"]


def facts(chip):
    return {names[0]: value for names, value in rows(chip)}


class Headers:
    def __init__(self, idf: Path, chip):
        soc = idf / "components/soc" / chip
        paths = [soc / f"register/soc/{name}.h" for name in _REGISTERS]
        paths += [soc / f"include/soc/{name}.h" for name in _OTHERS]
        paths.append(idf / f"components/hal/{chip}/include/hal/mwdt_ll.h")
        paths.append(idf / "components/soc/include/soc/wdt_periph.h")
        text = "".join(path.read_text() for path in paths if path.exists())
        self._macros = {name: (given, body) for name, given, body in _DEFINE.findall(text)}
        self._macros["BIT"] = ("n", "1 << n")
        if usb := re.search(r"USB0 += (\w+)", (soc / f"ld/{chip}.peripherals.ld").read_text()):
            self._macros["SOC_DPORT_USB_BASE"] = ("", usb[1])  # only the linker knows it

    def value(self, name):
        """A field's name gives its mask. None when there is no such name."""
        if f"{name}_S" in self._macros:
            return self._evaluate(f"{name}_V << {name}_S")
        return self._evaluate(name) if name.split("(")[0] in self._macros else None

    def _evaluate(self, text):
        def expand(found):
            given, body = self._macros[found[1]]
            body = re.sub(rf"\b{given}\b", found[2], body) if given else body
            return str(self._evaluate(body))

        text = re.sub(r"\b(0x[0-9A-Fa-f]+)U", r"\1", text)
        text = re.sub(r"\( *\( *(\d+) *\) *> *1 *\?[^)]*\)", "0", text)  # only UART 0 is wanted
        return eval(re.sub(r"\b([A-Z]\w+)(?:\( *(\d+) *\))?", expand, text))
