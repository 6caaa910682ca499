"""Cross-compiling the firmware for the interpreter that a board runs."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

import duoboost
from duoboost import moved
from duoboost_hil.targets.inlining import inlined
from duoboost_host.flashing import machine_code, sentences
from duoboost_host.flashing.folded_numbers import (
    TABLE,
    Numbers,
    folded,
    numbers_of,
    table_source,
    with_look_up,
)
from duoboost_host.flashing.short_names import SharedNames, shared_names, short_globals, shortened
from duoboost_host.flashing.slimming import slimmed
from duoboost_io.errors import UserError

FIRMWARE = Path(duoboost.__file__).parent
START_UP = FIRMWARE / "hardware" / "main.py"  # goes to the board's root, as source

_REGULATOR = FIRMWARE / "control" / "fast" / "regulator.py"
_HOST_ONLY = _REGULATOR.with_name("steady_state.py")  # for the slow rate of HIL
_PICO_LAYER = FIRMWARE / "hardware" / "rp2040"  # it has Thumb assembly
_OLDEST_COMPILER = (1, 28)  # hardware/compiler_check.py says why
# The first is made afresh from the sources, and the host reads the second's VERSION at the REPL.
_UNFOLDED = ("duoboost.hardware.rp2040.generated", "duoboost.hardware.selftest")

# Their line numbers would take 6 kB of heap. They touch no hardware, so they fail alike in HIL.
_WITHOUT_LINES = tuple(
    f"duoboost.{name}" for name in ("control", "settings", "link", "memory", "totals")
)
# Their refusals would take 4 kB. The chips' own layers must be able to speak with no heap left.
_WITHOUT_SENTENCES = (
    *("duoboost.control.", "duoboost.settings.", "duoboost.link."),
    *("duoboost.hardware.board_platform", "duoboost.hardware.description"),
)

# In the order of their codes in `sys.implementation._mpy`.
_ARCHITECTURES = (
    *("", "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)


@dataclass(frozen=True)
class MpyFormat:
    version: str  # such as "6.3"
    architecture: str

    @classmethod
    def decode(cls, word: int) -> "MpyFormat":
        """From the board's `sys.implementation._mpy`."""
        code = word >> 10 & 15
        if not 0 < code < len(_ARCHITECTURES):
            raise UserError(
                "the board's MicroPython cannot load the machine code of the fast loop. "
                "Install a standard build from micropython.org/download."
            )
        return cls(f"{word & 255}.{word >> 8 & 3}", _ARCHITECTURES[code])


def sources() -> list[Path]:
    """The modules that go into a board's library."""
    return sorted(set(FIRMWARE.rglob("*.py")) - {START_UP, _HOST_ONLY})


def module_name(source: Path) -> str:
    dotted = ".".join(source.relative_to(FIRMWARE.parent).with_suffix("").parts)
    return dotted.removesuffix(".__init__")


def _compiler(version: str) -> str:
    """The path of mpy-cross, if it emits this .mpy version."""
    mpy_cross.fix_perms()
    program = str(mpy_cross.mpy_cross)
    banner = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    check_compiler(banner, version)
    return program


def check_compiler(banner: str, version: str) -> None:
    found = re.search(r"MicroPython v(\d+)\.(\d+).*mpy v([\d.]+)", banner)
    if not found or (int(found[1]), int(found[2])) < _OLDEST_COMPILER:
        raise UserError(
            f"this mpy-cross ({banner.strip() or 'which does not run'}) may compile the fast loop "
            "wrongly. Run: pip install --upgrade 'mpy-cross>=1.28'."
        )
    if found[3] != version:
        raise UserError(
            f"the board loads .mpy version {version}, and mpy-cross emits {found[3]}. "
            "Install the mpy-cross of the board's release: pip install 'mpy-cross==X.Y.*'."
        )


def _offered(numbers: Numbers) -> Numbers:
    """The modules of the first release, whose names a program on a board may use."""
    homes = moved.homes().items()
    released = {home for old, home in homes if old.rpartition(".")[0] in moved.BOARD_PACKAGES}
    released.add("duoboost.controller")
    return {
        module: found
        for module, found in numbers.items()
        if module in released and any(name[0] != "_" for name in found)
    }


def _text_for_the_board(source: Path, pico: bool, shared: SharedNames, numbers: Numbers) -> str:
    if source == FIRMWARE / machine_code.GENERATED:
        return machine_code.fresh(FIRMWARE)
    text = source.read_text(encoding="utf-8")
    if source == _REGULATOR:
        text = machine_code.without_viper_step(inlined(text)) if pico else inlined(text)
    text = folded(module_name(source), text, numbers)
    text = slimmed(shortened(text, shared))
    if source.stem != "machine_code":  # whose code `make bench` reaches by name
        text = short_globals(text)
    return with_look_up(text + "\n") if module_name(source) in _offered(numbers) else text


def _names() -> tuple[SharedNames, Numbers]:
    texts = {module_name(source): source.read_text(encoding="utf-8") for source in sources()}
    try:
        shared = shared_names(texts.values(), hooked="MainLoop")  # by a boot.py
        return shared, numbers_of({name: texts[name] for name in texts if name not in _UNFOLDED})
    except SyntaxError:  # which is reported with its file's name when that is compiled
        return SharedNames(), {}


def texts_for_the_board(pico: bool) -> dict[str, str]:
    """Every module that the chip can use, keyed by its path under the board's library folder."""
    texts, table, (shared, numbers) = {}, [], _names()
    for source in sources():
        if pico or source.parent != _PICO_LAYER:
            name = source.relative_to(FIRMWARE.parent).as_posix()
            try:
                texts[name] = _text_for_the_board(source, pico, shared, numbers)
            except SyntaxError as error:
                raise UserError(f"{name} does not compile: {error}") from None
            if module_name(source).startswith(_WITHOUT_SENTENCES):
                texts[name] = sentences.moved_out(texts[name], table)
    made = {TABLE: table_source(_offered(numbers)), sentences.TABLE: sentences.table_source(table)}
    return texts | {module.replace(".", "/") + ".py": text for module, text in made.items()}


def check_syntax(name: str, source: str) -> None:
    """Refuse source that a board could not compile."""
    mpy_cross.fix_perms()
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder, "module.py")
        text.write_text(source, encoding="utf-8")
        command = [str(mpy_cross.mpy_cross), "-march=armv6m", text]
        run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        place = re.search(r"line \d+", run.stderr)
        reason = "".join(run.stderr.strip().splitlines()[-1:])
        raise UserError(
            f"{name}{f', {place[0]}' if place else ''}: {reason}. MicroPython lacks that; write it "
            "more plainly."
        )


def compile_firmware(target: MpyFormat) -> dict[str, bytes]:
    """`texts_for_the_board`, compiled."""
    command = [_compiler(target.version), f"-march={target.architecture}"]
    compiled = {}
    with tempfile.TemporaryDirectory() as folder:
        text, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        for name, source in texts_for_the_board(target.architecture.startswith("arm")).items():
            text.write_text(source, encoding="utf-8")
            # For tracebacks. The board keeps this name already, as it would not a file's.
            short = module_name(FIRMWARE.parent / name)
            options = ["-s", short, *["-O3"] * short.startswith(_WITHOUT_LINES)]
            run = subprocess.run(
                [*command, *options, "-o", output, text], capture_output=True, text=True
            )
            if run.returncode:
                reason = " ".join(run.stderr.split("\n", 1)[-1].split())
                raise UserError(f"{name} does not compile for {target.architecture}: {reason}")
            compiled[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled
