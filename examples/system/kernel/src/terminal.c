#include "terminal.h"
#include "apic.h"
#include "console.h"
#include "interrupts.h"
#include "serial.h"
#include "threads.h"

enum { QUEUE_SIZE = 256, DELETE = 0x7f };

/* Whole lines lie from `taken` to `finished`. The one from there to `typed` can still be edited. */
static struct spinlock lock;
static char queue[QUEUE_SIZE];
static size_t taken, finished, typed;

static void edit(char c) {
    if (c == '\b' || c == DELETE) {
        if (typed == finished) return;
        typed--;
        kprintf("\b \b");
        return;
    }
    /* The last place is kept for the end of the line. */
    if (typed - taken >= QUEUE_SIZE - (c != '\n')) return;
    queue[typed++ % QUEUE_SIZE] = c;
    kprintf("%c", c);
    if (c == '\n') {
        finished = typed;
        wake_all(queue);
    }
}

static void receive(struct interrupt_frame *frame) {
    (void)frame;
    spin_lock(&lock);
    for (int c; (c = serial_get()) >= 0;) edit(c == '\r' ? '\n' : c);
    spin_unlock(&lock);
    end_of_interrupt();
}

void terminal_init(void) {
    on_interrupt(SERIAL_VECTOR, receive);
    route_irq(SERIAL_IRQ, SERIAL_VECTOR);
    serial_listen();
}

size_t terminal_read(char *buffer, size_t count) {
    spin_lock(&lock);
    while (taken == finished) sleep_on(queue, &lock);
    size_t done = 0;
    while (done < count && (done == 0 || buffer[done - 1] != '\n')) buffer[done++] = queue[taken++ % QUEUE_SIZE];
    spin_unlock(&lock);
    return done;
}
