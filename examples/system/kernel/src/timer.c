#include "timer.h"
#include "apic.h"
#include "cpu.h"
#include "interrupts.h"
#include "threads.h"
#include "x86.h"

enum { TICK_MS = 10, PERIODIC = 1 << 17, MASKED = 1 << 16, DIVIDE_BY_16 = 3 };

/* The PIT's counter 2. Port 0x61 has its gate and its output. */
enum { PIT_COUNTER = 0x42, PIT_COMMAND = 0x43, COUNT_ONCE = 0xb0, PIT_PERIOD = 1193182 * TICK_MS / 1000 };
enum { PIT_CONTROL = 0x61, GATE = 0x01, HAS_ENDED = 0x20 };

static uint32_t period;
static struct spinlock lock;
static uint64_t now_ms;

static void tick(struct interrupt_frame *frame) {
    (void)frame;
    if (this_cpu()->number == 0) {
        spin_lock(&lock);
        now_ms += TICK_MS;
        wake_all(&now_ms);
        spin_unlock(&lock);
    }
    /* First, because it may be long before this handler returns. */
    end_of_interrupt();
    if (this_cpu()->thread) thread_yield();
}

/* The APIC's timer has another speed on each machine, so we hold it against the PIT, whose speed is known. */
static uint32_t measure_period(void) {
    outb(PIT_CONTROL, GATE);
    outb(PIT_COMMAND, COUNT_ONCE);
    outb(PIT_COUNTER, PIT_PERIOD & 0xff);

    apic_write(APIC_TIMER_DIVIDER, DIVIDE_BY_16);
    apic_write(APIC_TIMER, MASKED | TIMER_VECTOR);
    apic_write(APIC_TIMER_START, UINT32_MAX);
    outb(PIT_COUNTER, PIT_PERIOD >> 8); /* This starts it. */
    while (!(inb(PIT_CONTROL) & HAS_ENDED)) {}
    return UINT32_MAX - apic_read(APIC_TIMER_COUNT);
}

void timer_init(void) {
    period = measure_period();
    on_interrupt(TIMER_VECTOR, tick);
    timer_start();
}

void timer_start(void) {
    apic_write(APIC_TIMER_DIVIDER, DIVIDE_BY_16);
    apic_write(APIC_TIMER, PERIODIC | TIMER_VECTOR);
    apic_write(APIC_TIMER_START, period);
}

uint64_t uptime_ms(void) {
    spin_lock(&lock);
    const uint64_t now = now_ms;
    spin_unlock(&lock);
    return now;
}

void sleep_ms(uint64_t duration) {
    spin_lock(&lock);
    for (const uint64_t start = now_ms; now_ms - start < duration;) sleep_on(&now_ms, &lock);
    spin_unlock(&lock);
}
