#pragma once
#include <stdint.h>

/* Sleeps until the PIC's input `irq` is high. Interrupts are off before and after. */
void wait_for_irq(uint8_t irq);

void interrupts_init(void);
