/* Start-up order, time and the independent watchdog. */
#include "port.h"

#include "chip.h"
#include "cortex_m.h"

#define IWDG_KR REGISTER(0x40003000)
#define IWDG_PR REGISTER(0x40003004)
#define IWDG_START 0xCCCC
#define IWDG_UNLOCK 0x5555
#define IWDG_RELOAD 0xAAAA
#define IWDG_DIVIDE_BY_64 4 /* 4,096 counts then take 8 s at 32 kHz, and over 4 s at 60 kHz */

/* These flags of RCC_CSR are the same in every family. Every reset pulls the pin low too. */
#define RESET_BY_PIN BIT(26)
#define RESET_BY_POWER BIT(27)
#define RESET_BY_SOFTWARE BIT(28)
#define RESET_BY_WATCHDOGS (BIT(29) | BIT(30))

static volatile uint32_t millis;

void port_init(void)
{
    pins_make_safe();
    IWDG_KR = IWDG_START;
    IWDG_KR = IWDG_UNLOCK;
    IWDG_PR = IWDG_DIVIDE_BY_64;
    chip_start_clock();
    SYST_RVR = CLOCK_MHZ * 1000 - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_CORE_CLOCK | SYST_TICKINT | SYST_ENABLE;
    front_end_start();
    serial_start();
}

/* The flags add up until they are removed. A fault waits for the watchdog, and so counts as its reset. */
port_reset port_reset_cause(void)
{
    const uint32_t flags = RCC_CSR;
    RCC_CSR = flags | RCC_RMVF;
    RCC_CSR &= ~RCC_RMVF; /* where the bit stays set, it would keep the next flags clear */
    return (flags & RESET_BY_WATCHDOGS)  ? PORT_RESET_WATCHDOG
           : (flags & RESET_BY_SOFTWARE) ? PORT_RESET_SOFTWARE
           : (flags & RESET_BY_POWER)    ? PORT_RESET_POWER
           : (flags & RCC_BORRSTF)       ? PORT_RESET_BROWNOUT
           : (flags & RESET_BY_PIN)      ? PORT_RESET_PIN
                                         : PORT_RESET_UNKNOWN;
}

void tick_interrupt(void)
{
    millis++;
}

uint32_t port_millis(void)
{
    return millis;
}

uint32_t port_micros(void)
{
    uint32_t whole, cycles_left;
    do { /* again if the tick came between the two reads */
        whole = millis;
        cycles_left = SYST_CVR;
    } while (whole != millis);
    return whole * 1000 + 999 - cycles_left / CLOCK_MHZ;
}

void port_feed_watchdog(void)
{
    IWDG_KR = IWDG_RELOAD;
}
