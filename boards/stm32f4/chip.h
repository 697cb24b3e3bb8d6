/* STM32F401 and F405. Register names are those of ST's stm32f401xe.h. */
#ifndef CHIP_H
#define CHIP_H

#include "stm32.h"

#define RCC_BASE 0x40023800
#define RCC_CSR REGISTER(RCC_BASE + 0x74)
#define RCC_RMVF BIT(24)
#define RCC_BORRSTF BIT(25)
#define GPIOA_BASE 0x40020000
#define GPIOA_GATE GATE(0x30, 0)
#define GPIO_BSRR(pin) GPIO(pin, 0x18)
#define GPIO_MODE_OUTPUT 1
#define GPIO_MODE_ANALOG 3

#define ADC1_BASE 0x40012000
#define ADC1_GATE GATE(0x44, 8)
#define ANALOG_PINS_OF_C 6

#define FLASH_ACR REGISTER(0x40023C00)
#define FLASH_KEYR REGISTER(0x40023C04)
#define FLASH_SR REGISTER(0x40023C0C)
#define FLASH_CR REGISTER(0x40023C10)
#define FLASH_BUSY BIT(16)
#define FLASH_ERRORS 0xF2u       /* OPERR, WRPERR, PGAERR, PGPERR, PGSERR */
#define FLASH_PSIZE_32 (2u << 8) /* for a supply of 2.7 V or more */
#define FLASH_PROGRAM (BIT(0) | FLASH_PSIZE_32)
#define FLASH_LOCK BIT(31)
#define FLASH_TIMEOUT_MS 3000
#define FLASH_UNITS_AT_ONCE 1
typedef uint32_t flash_unit;

#define APB1_MHZ 42
#define APB2_MHZ (CONSOLE_BASE == USART1_BASE ? 42 : 84) /* at 84 MHz, BRR cannot reach 1200 baud */

#define USART1_BASE 0x40011000
#define USART1_GATE GATE(0x44, 4)
#define USART1_IRQ 37
#define USART1_MHZ APB2_MHZ
#define USART1_TX_PB6 PIN('B', 6, 7)
#define USART1_RX_PB7 PIN('B', 7, 7)

#define USART2_BASE 0x40004400
#define USART2_GATE GATE(0x40, 17)
#define USART2_IRQ 38
#define USART2_MHZ APB1_MHZ
#define USART2_TX_PA2 PIN('A', 2, 7)
#define USART2_RX_PA3 PIN('A', 3, 7)

#include "usart_with_dr.h"

#endif
