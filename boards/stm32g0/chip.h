/* STM32G071. Register names are those of ST's stm32g071xx.h. */
#ifndef CHIP_H
#define CHIP_H

#include "stm32.h"

#define RCC_BASE 0x40021000
#define RCC_CSR REGISTER(RCC_BASE + 0x60)
#define RCC_RMVF BIT(23)
#define RCC_BORRSTF 0 /* a brown-out sets the flag of the power */
#define GPIOA_BASE 0x50000000
#define GPIOA_GATE GATE(0x34, 0)
#define GPIO_BSRR(pin) GPIO(pin, 0x18)
#define GPIO_MODE_OUTPUT 1
#define GPIO_MODE_ANALOG 3

#define ADC1_BASE 0x40012400
#define ADC1_GATE GATE(0x40, 20)
#define ANALOG_PINS_OF_C 0

#define FLASH_ACR REGISTER(0x40022000)
#define FLASH_KEYR REGISTER(0x40022008)
#define FLASH_SR REGISTER(0x40022010)
#define FLASH_CR REGISTER(0x40022014)
#define FLASH_ECCR REGISTER(0x40022018)
#define FLASH_BUSY (BIT(16) | BIT(18)) /* BSY1, CFGBSY */
#define FLASH_ERRORS 0xC3FAu           /* OPERR, PROGERR to FASTERR, RDERR, OPTVERR */
#define FLASH_PROGRAM BIT(0)
#define FLASH_LOCK BIT(31)
#define FLASH_ECCC BIT(30)
#define FLASH_ECCD BIT(31)
#define FLASH_TIMEOUT_MS 100
#define FLASH_UNITS_AT_ONCE 2 /* the ECC covers a double word */
typedef uint32_t flash_unit;

#define USART2_BASE 0x40004400
#define USART2_GATE GATE(0x3C, 17)
#define USART2_IRQ 28
#define USART2_MHZ CLOCK_MHZ
#define USART2_TX_PA2 PIN('A', 2, 1)
#define USART2_RX_PA3 PIN('A', 3, 1)

#define USART_CR1 REGISTER(CONSOLE_BASE + 0x00)
#define USART_BRR REGISTER(CONSOLE_BASE + 0x0C)
#define USART_STATUS REGISTER(CONSOLE_BASE + 0x1C)
#define USART_ICR REGISTER(CONSOLE_BASE + 0x20)
#define USART_RDR REGISTER(CONSOLE_BASE + 0x24)
#define USART_TRANSMIT REGISTER(CONSOLE_BASE + 0x28)
#define USART_UE BIT(0)
#define USART_ERRORS 0xFu

/* The byte received. The errors that `status` shows are cleared. */
static inline uint8_t usart_take(uint32_t status)
{
    const uint8_t byte = (uint8_t)USART_RDR;
    USART_ICR = status & USART_ERRORS;
    return byte;
}

#endif
