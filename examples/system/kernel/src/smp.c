#include "smp.h"
#include "apic.h"
#include "cpu.h"
#include "frames.h"
#include "interrupts.h"
#include "syscalls.h"
#include "threads.h"
#include "timer.h"
#include "x86.h"

static atomic_uint running = 1;

static struct {
    struct mutex mutex;
    uint64_t start, size;
    atomic_uint pending; /* The processors that have yet to answer. */
} shootdown;

/* invlpg acts only on the processor that runs it. */
static void forget_pages(struct interrupt_frame *frame) {
    (void)frame;
    for (uint64_t done = 0; done < shootdown.size; done += PAGE_SIZE) {
        __asm__ volatile("invlpg (%0)" : : "r"(shootdown.start + done) : "memory");
    }
    shootdown.pending--;
    end_of_interrupt();
}

/* We wait with interrupts on, so this processor answers like the others, and it does no harm if the thread moves. */
void shoot_down(uint64_t start, uint64_t size) {
    mutex_lock(&shootdown.mutex);
    shootdown.start = start;
    shootdown.size = size;
    shootdown.pending = running;
    interrupt_all(SHOOTDOWN_VECTOR);
    while (shootdown.pending > 0) pause();
    mutex_unlock(&shootdown.mutex);
}

/* The bootloader has brought it to long mode, with the kernel's page tables and a stack. */
static void start_other(struct limine_mp_info *info) {
    cpu_init(info->extra_argument);
    interrupts_load();
    apic_enable();
    timer_start();
    syscalls_enable();
    running++;
    run_threads();
}

void smp_init(const struct boot_info *boot) {
    on_interrupt(SHOOTDOWN_VECTOR, forget_pages);
    unsigned count = 1;
    for (uint64_t i = 0; i < boot->processors->cpu_count && count < MAX_CPUS; i++) {
        struct limine_mp_info *info = boot->processors->cpus[i];
        if (info->lapic_id == boot->processors->bsp_lapic_id) continue;
        info->extra_argument = count++;
        /* The processor watches this field, and jumps as soon as it is written. */
        __atomic_store_n(&info->goto_address, start_other, __ATOMIC_RELEASE);
    }
    while (running < count) pause();
}

unsigned cpu_count(void) {
    return running;
}
