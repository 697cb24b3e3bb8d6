"""The STM32 chips, and what each board wires to them."""

from functools import partial

from boards.mocks.front_end import FrontEnd
from boards.mocks.stm32_adc import AdcF1, AdcF4, AdcG0
from boards.mocks.stm32_clocks import Iwdg, RccF1, RccF4, RccG0
from boards.mocks.stm32_flash import FlashF1, FlashF4, FlashG0
from boards.mocks.stm32_gpio import Gpio, GpioF1
from boards.mocks.stm32_serial import UsartG0, UsartWithDr, Wiring
from boards.mocks.unicorn_cores import CortexM


def _finish(machine):
    Iwdg(machine, "IWDG", 0x40003000)
    machine.map_registers()
    return machine


def _f1(folder, flash_kb, ram_kb, store_kb, most_mhz, most_adc_mhz):
    machine = CortexM(folder, "M3", flash_kb, ram_kb, store_kb)
    rcc = RccF1(machine, 0x40021000, most_mhz)
    GpioF1(machine, "GPIOA", 0x40010800, rcc.gate("APB2ENR", 2))
    GpioF1(machine, "GPIOB", 0x40010C00, rcc.gate("APB2ENR", 3))
    UsartWithDr(
        machine, "USART1", 0x40013800, rcc.gate("APB2ENR", 14), Wiring(2, 37, "GPIOA", 9, 10, None, 8)
    )
    AdcF1(machine, 0x40012400, rcc.gate("APB2ENR", 9), most_adc_mhz)
    FlashF1(machine, 0x40022000)
    FrontEnd(machine, "PA1 PA2 PA3 PA4", "PB0 PB1")
    return _finish(machine)


def _f4(folder, flash_kb, ram_kb, most_mhz):
    machine = CortexM(folder, "M4", flash_kb, ram_kb, store_kb=384)
    rcc = RccF4(machine, 0x40023800, most_mhz)
    Gpio(machine, "GPIOA", 0x40020000, rcc.gate("AHB1ENR", 0)).MODER = 0xA8000000
    Gpio(machine, "GPIOB", 0x40020400, rcc.gate("AHB1ENR", 1)).MODER = 0x00000280
    Gpio(machine, "GPIOC", 0x40020800, rcc.gate("AHB1ENR", 2))
    AdcF4(machine, 0x40012000, rcc.gate("APB2ENR", 8), 36)
    FlashF4(machine, 0x40023C00)
    return machine, rcc


def _netduino(folder):
    machine, rcc = _f4(folder, 1024, 128, (168, 42, 84))
    UsartWithDr(machine, "USART1", 0x40011000, rcc.gate("APB2ENR", 4), Wiring(2, 37, "GPIOB", 6, 7, 7, 1))
    FrontEnd(machine, "PC0 PC1 PC2 PC3", "PB12 PB9")
    return _finish(machine)


def _nucleo_f401(folder):
    machine, rcc = _f4(folder, 512, 96, (84, 42, 84))
    UsartWithDr(machine, "USART2", 0x40004400, rcc.gate("APB1ENR", 17), Wiring(1, 38, "GPIOA", 2, 3, 7, 8))
    FrontEnd(machine, "PA0 PA1 PA4 PB0", "PB5 PB10")
    return _finish(machine)


def _g0(folder):
    machine = CortexM(folder, "M0", 128, 32, store_kb=24)
    rcc = RccG0(machine, 0x40021000, (64, 64, 64))
    Gpio(machine, "GPIOA", 0x50000000, rcc.gate("IOPENR", 0)).MODER = 0xEBFFFFFF
    Gpio(machine, "GPIOB", 0x50000400, rcc.gate("IOPENR", 1)).MODER = 0xFFFFFFFF
    UsartG0(machine, "USART2", 0x40004400, rcc.gate("APBENR1", 17), Wiring(1, 28, "GPIOA", 2, 3, 1, 8))
    AdcG0(machine, 0x40012400, rcc.gate("APBENR2", 20), 35)
    FlashG0(machine, 0x40022000)
    FrontEnd(machine, "PA0 PA1 PA4 PB1", "PB5 PB14")
    return _finish(machine)


BOARDS = {
    "netduino2plus": _netduino,
    "disco_f100rb": partial(_f1, flash_kb=128, ram_kb=8, store_kb=40, most_mhz=(24, 24, 24), most_adc_mhz=12),
    "nucleo_f401re": _nucleo_f401,
    "bluepill_f103c8": partial(
        _f1, flash_kb=64, ram_kb=20, store_kb=8, most_mhz=(72, 36, 72), most_adc_mhz=14
    ),
    "nucleo_g071rb": _g0,
}
