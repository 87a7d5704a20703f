"""A C table's lookup, cross-compiled for a Cortex-M4 and run in the unicorn emulator."""

import ctypes
import subprocess
from pathlib import Path

import unicorn
from unicorn import arm_const as arm

from experiments import program

CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-std=c99", "-O2", "-Wall", "-Wextra", "-Werror"]
FLASH, RAM, RETURN = 0x8000000, 0x20000000, 0x80FFFF0

_CALLER = """
#include "{stem}.h"
static pv_fixed_mix mix;
void select_curve(int32_t light, int32_t heat) {{ mix = pv_fixed_select(&{name}, light, heat); }}
int32_t current_ua(int32_t uv) {{ return pv_fixed_current_ua(&{name}, &mix, uv); }}
int32_t voltage_uv(int32_t ua) {{ return pv_fixed_voltage_uv(&{name}, &mix, ua); }}
"""


def _caller(header):
    source = Path(header).with_name("caller.c")
    source.write_text(_CALLER.format(stem=Path(header).stem, name=f"pv_{Path(header).stem}_iv"))
    return source


def on_host(header):
    source = _caller(header)
    library = source.with_suffix(".so").resolve()
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
    subprocess.run([program("cc"), *strict, "-shared", "-fPIC", source, "-o", library], check=True)
    return ctypes.CDLL(str(library))


class Cortex:
    def __init__(self, header):
        source = _caller(header)
        elf, image = source.with_suffix(".elf"), source.with_suffix(".bin")
        # With no library at all, floating point or a 64-bit division would not link.
        link = ["-nostdlib", f"-Wl,-Ttext={FLASH:#x},-Tbss={RAM:#x},-e,current_ua"]
        gcc = program("arm-none-eabi-gcc")
        subprocess.run([gcc, *CORTEX_M4, *link, source, "-o", elf], check=True)
        subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", elf, image], check=True)
        listing = subprocess.check_output(["arm-none-eabi-nm", "-S", elf], text=True)
        sized = [row for line in listing.splitlines() if len(row := line.split()) == 4]
        self._addresses = {name: int(address, 16) for address, _, _, name in sized}
        self.code_bytes = sum(int(size, 16) for _, size, kind, _ in sized if kind in "tT")
        self.flash_bytes = image.stat().st_size

        self._cpu = cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        cpu.mem_map(FLASH, 1 << 20)
        cpu.mem_map(RAM, 1 << 16)
        cpu.mem_write(FLASH, image.read_bytes())
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._count)
        self.instructions = 0  # of the last call

    def _count(self, *_):
        self.instructions += 1

    def call(self, name, *arguments):
        cpu, self.instructions = self._cpu, 0
        for register, value in zip((arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1), arguments, strict=False):
            cpu.reg_write(register, value & 0xFFFFFFFF)
        cpu.reg_write(arm.UC_ARM_REG_SP, RAM + (1 << 16))
        cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        cpu.emu_start(self._addresses[name] | 1, RETURN)
        return ctypes.c_int32(cpu.reg_read(arm.UC_ARM_REG_R0)).value
