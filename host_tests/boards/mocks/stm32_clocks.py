"""The STM32s' clock trees, with the limits on their frequencies, and the independent watchdog."""

import math
from typing import ClassVar

from boards.mocks.machine import Block, WatchdogReset, field, require

MHZ = 1e6


def _divider(code):
    """Of an APB prescaler."""
    return 1 if code < 4 else 2 << code - 4


class Rcc(Block):
    """Subclasses give the PLL's formula and say where the fields lie."""

    PLL_LOCK_POLLS, RMVF = 20, 24
    polls_to_lock = math.inf
    on_pll = False

    def __init__(self, machine, base, most_mhz):
        super().__init__(machine, "RCC", base)
        self.most_mhz = most_mhz
        """Of the core, APB1 and APB2."""
        machine.core_hz = self.core_hz

    def gate(self, register, bit):
        return lambda: field(getattr(self, register), bit)

    def core_hz(self):
        return self.pll_hz() if self.on_pll else self.HSI_HZ

    def bus_hz(self, bus):
        return self.core_hz() / _divider(field(self.CFGR, self.PPRE[bus], 3))

    def read_CR(self):
        self.polls_to_lock -= 1
        return self.CR | (self.polls_to_lock <= 0) << 25

    def write_CR(self, value):
        self.CR = value & ~(1 << 25)
        self.polls_to_lock = self.PLL_LOCK_POLLS if field(value, 24) else math.inf

    def write_CSR(self, value):
        """The flags of the resets stay until RMVF removes them."""
        self.CSR = value & (1 << 25) - 1 | (0 if field(value, self.RMVF) else self.CSR >> 25 << 25)

    def write_PLLCFGR(self, value):
        require(not field(self.CR, 24), "the PLL is configured while it runs")
        self.PLLCFGR = value

    def write_CFGR(self, value):
        require(not field(value, self.HPRE, 4), "the mock has no AHB prescaler")
        self.on_pll = field(value, 0, 2) == 2
        require(not self.on_pll or self.polls_to_lock <= 0, "the PLL is selected before it has locked")
        self.CFGR = value & ~(3 << self.SWS) | field(value, 0, 2) << self.SWS
        speeds = {"the core": self.core_hz(), "APB1": self.bus_hz(1), "APB2": self.bus_hz(2)}
        for (name, hz), most in zip(speeds.items(), self.most_mhz, strict=True):
            require(hz <= most * MHZ, f"{name} runs at {hz / MHZ:g} MHz")
        wait_states = field(self.machine.blocks["FLASH"].ACR, 0, 3)
        require(self.core_hz() <= (wait_states + 1) * self.FLASH_HZ, "the flash has too few wait states")


class RccF1(Rcc):
    REGISTERS: ClassVar = {
        "CR": (0x00, 0x83),
        "CFGR": (0x04, 0),
        "APB2ENR": (0x18, 0),
        "APB1ENR": (0x1C, 0),
        "CSR": (0x24, 0x0C000000),
    }
    HSI_HZ, FLASH_HZ, SWS, HPRE = 8 * MHZ, 24 * MHZ, 2, 4
    PPRE: ClassVar = {1: 8, 2: 11}

    def pll_hz(self):
        require(not field(self.CFGR, 16), "the PLL's source is not the internal oscillator")
        return self.HSI_HZ / 2 * min(field(self.CFGR, 18, 4) + 2, 16)


class RccF4(Rcc):
    REGISTERS: ClassVar = {
        "CR": (0x00, 0x83),
        "PLLCFGR": (0x04, 0x24003010),
        "CFGR": (0x08, 0),
        "AHB1ENR": (0x30, 0),
        "APB1ENR": (0x40, 0),
        "APB2ENR": (0x44, 0),
        "CSR": (0x74, 0x0E000000),
    }
    HSI_HZ, FLASH_HZ, SWS, HPRE = 16 * MHZ, 30 * MHZ, 2, 4
    PPRE: ClassVar = {1: 10, 2: 13}

    def pll_hz(self):
        require(not field(self.PLLCFGR, 22), "the PLL's source is not the internal oscillator")
        reference = self.HSI_HZ / field(self.PLLCFGR, 0, 6)
        vco = reference * field(self.PLLCFGR, 6, 9)
        require(MHZ <= reference <= 2 * MHZ and 192 * MHZ <= vco <= 432 * MHZ, "the PLL is out of its range")
        require(vco <= 48 * MHZ * field(self.PLLCFGR, 24, 4), "the PLL's Q output is above 48 MHz")
        return vco / (2 * field(self.PLLCFGR, 16, 2) + 2)


class RccG0(Rcc):
    REGISTERS: ClassVar = {
        "CR": (0x00, 0x500),
        "CFGR": (0x08, 0),
        "PLLCFGR": (0x0C, 0x1000),
        "IOPENR": (0x34, 0),
        "APBENR1": (0x3C, 0),
        "APBENR2": (0x40, 0),
        "CSR": (0x60, 0x0C000000),
    }
    RMVF = 23
    HSI_HZ, FLASH_HZ, SWS, HPRE = 16 * MHZ, 24 * MHZ, 3, 8
    PPRE: ClassVar = {1: 12, 2: 12}

    def pll_hz(self):
        require(field(self.PLLCFGR, 0, 2) == 2, "the PLL's source is not the internal oscillator")
        require(field(self.PLLCFGR, 28) and field(self.PLLCFGR, 29, 3), "the PLL's R output is off")
        reference = self.HSI_HZ / (field(self.PLLCFGR, 4, 3) + 1)
        vco = reference * field(self.PLLCFGR, 8, 7)
        require(reference >= 4 * MHZ and 64 * MHZ <= vco <= 344 * MHZ, "the PLL is out of its range")
        return vco / (field(self.PLLCFGR, 29, 3) + 1)


class Iwdg(Block):
    REGISTERS: ClassVar = {"KR": (0x00, 0), "PR": (0x04, 0), "RLR": (0x08, 0xFFF)}
    FASTEST_LSI_HZ = 60e3
    running = False
    fed = 0.0

    def write_KR(self, value):
        require(value in (0xCCCC, 0x5555, 0xAAAA), f"{value:#x} is no key of the IWDG")
        self.KR = value
        self.running |= value == 0xCCCC
        if value != 0x5555:
            self.fed = self.machine.now

    def write_PR(self, value):
        require(self.KR == 0x5555, "the IWDG is locked")
        self.PR = value

    def write_RLR(self, value):
        require(self.KR == 0x5555, "the IWDG is locked")
        self.RLR = value

    def due(self):
        return self.fed + (4 << self.PR) * (self.RLR + 1) / self.FASTEST_LSI_HZ if self.running else math.inf

    def step(self):
        if self.machine.now >= self.due():
            raise WatchdogReset("the IWDG ran out")
