"""Compilers for the host and the ATmega328P, and an Arduino simulated by simavr."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from fotf_ext import rig

HERE = Path(__file__).parent
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
MEGA_BOOTLOADER = ARDUINO / "bootloaders/stk500v2/stk500boot_v2_mega2560.hex"
STRICT_C = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
ATMEGA = ["-mmcu=atmega328p", "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]


def require(*needs):
    """Skips, or fails where FOTF_EXT_REQUIRE_AVR=1, unless these programs and paths exist."""
    missing = [str(need) for need in needs if not (shutil.which(need) or Path(need).exists())]
    if missing:
        stop = pytest.fail if os.environ.get("FOTF_EXT_REQUIRE_AVR") == "1" else pytest.skip
        stop(f"needs {', '.join(missing)}; on Debian, run .ci/install-avr")


def call(*command, **options):
    """Runs a tool and returns what it printed."""
    require(command[0])
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_simulator(source, folder):
    require("/usr/include/simavr/sim_avr.h")
    program = folder / Path(source).stem
    call("gcc", "-O2", HERE / source, "-o", program, "-lsimavr", "-lelf")
    return program


def board_flags(chip="atmega328p", variant="standard", hertz=16_000_000):
    """What the Arduino IDE passes to the compiler. The defaults are an Uno's."""
    require(CORE)
    folders = [f"-I{CORE}", f"-I{ARDUINO / 'variants' / variant}"]
    return [f"-mmcu={chip}", *ATMEGA[1:], f"-DF_CPU={hertz}L", *folders]


def build_sketch(folder, *board):
    """Compiles the shipped sketch against the Arduino core."""
    flags = board_flags(*board)
    cpp = ["avr-g++", *flags, "-std=gnu++11", "-fno-exceptions", "-c"]
    c_files = ["hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c"]
    cpp_files = ["abi.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "main.cpp", "Print.cpp"]
    call("avr-gcc", *flags, "-c", *(CORE / name for name in c_files), cwd=folder)
    call(*cpp, *(CORE / name for name in cpp_files), cwd=folder)
    call(*cpp, "-Wall", "-Wextra", "-Werror", "-x", "c++", rig.write_sketch(folder), cwd=folder)
    call("avr-gcc", *flags, *folder.glob("*.o"), "-o", folder / "sketch.elf")
    return folder / "sketch.elf"


class VirtualArduino:
    """A running virtual_arduino.c, which lists the commands."""

    def __init__(self, simulator, firmware, *mode):
        self._process = subprocess.Popen(
            [simulator, firmware, *mode], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.port = self._process.stdout.readline().strip()

    def tell(self, command):
        """Returns the board's time and the voltage on its output pin after the command."""
        print(command, file=self._process.stdin, flush=True)
        time, volts = map(float, self._process.stdout.readline().split())
        return time, volts

    def now(self):
        return self.tell("look")[0]

    def volts(self):
        return self.tell("look")[1]

    def wait_until(self, time):
        self.tell(f"until {time:.9f}")

    def wait(self, seconds):
        self.wait_until(self.now() + seconds)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._process.communicate()
