/* STM32F100 and F103. Register names are those of ST's stm32f103xb.h. */
#ifndef CHIP_H
#define CHIP_H

#include "stm32.h"

#define RCC_BASE 0x40021000
#define RCC_CSR REGISTER(RCC_BASE + 0x24)
#define RCC_RMVF BIT(24)
#define RCC_BORRSTF 0 /* it has no such flag */
#define GPIOA_BASE 0x40010800
#define GPIOA_GATE GATE(0x18, 2)
#define GPIO_BSRR(pin) GPIO(pin, 0x10)
#define GPIO_MODE_ANALOG 0x0
#define GPIO_MODE_OUTPUT 0x2

#define ADC1_BASE 0x40012400
#define ADC1_GATE GATE(0x18, 9)
#define ANALOG_PINS_OF_C 6

#define FLASH_ACR REGISTER(0x40022000)
#define FLASH_KEYR REGISTER(0x40022004)
#define FLASH_SR REGISTER(0x4002200C)
#define FLASH_CR REGISTER(0x40022010)
#define FLASH_BUSY BIT(0)
#define FLASH_ERRORS (BIT(2) | BIT(4)) /* PGERR, WRPRTERR */
#define FLASH_PROGRAM BIT(0)
#define FLASH_LOCK BIT(7)
#define FLASH_TIMEOUT_MS 100
#define FLASH_UNITS_AT_ONCE 1
typedef uint16_t flash_unit;

/* The F1 has no numbered functions: these are the pins that a peripheral has without remapping. */
#define USART1_BASE 0x40013800
#define USART1_GATE GATE(0x18, 14)
#define USART1_IRQ 37
#define USART1_MHZ CLOCK_MHZ
#define USART1_TX_PA9 PIN('A', 9, 0)
#define USART1_RX_PA10 PIN('A', 10, 0)

#include "usart_with_dr.h"

#endif
