#include <osdev/test.h>
#include "apic.h"
#include "console.h"
#include "cpu.h"
#include "ext2.h"
#include "initrd.h"
#include "interrupts.h"
#include "nvme.h"
#include "paging.h"
#include "processes.h"
#include "serial.h"
#include "smp.h"
#include "stop.h"
#include "syscalls.h"
#include "terminal.h"
#include "threads.h"
#include "timer.h"

static struct boot_info boot;

static void mount_ext2(void) {
    struct file root;
    if (ext2_root(&root)) mount("disk", root);
    else kprintf("The disk has no ext2 volume.\n");
}

static void run_init(void) {
    const int init = process_spawn((char *[]){"/bin/init", NULL});
    if (init < 0) panic("/bin/init cannot start: error %d", init);
    int status;
    process_wait(&status);
    if (status != 0) panic("init ended with status %d", status);
}

/* The first thread. What has to sleep, as a driver does, cannot run before it. */
static void start_system(void *unused) {
    (void)unused;
    terminal_init();
    mount("", initrd_root(boot.initrd));
    if (!nvme_init()) kprintf("There is no NVMe disk.\n");
    else mount_ext2();

    /* The cases in tests/ run here. Outside a test it does nothing. */
    RUN_TESTS();

    run_init();
    exit_success();
}

/* The bootloader calls this in long mode, with paging on, interrupts off and a 64 KiB stack. */
void kmain(void) {
    serial_init();
    cpu_init(0);
    interrupts_init();
    boot = read_boot_info();
    frames_init(&boot);
    paging_init();
    apic_init();
    timer_init();
    syscalls_init();
    smp_init(&boot);
    kprintf("Processors: %u\n", cpu_count());

    thread_start(start_system, NULL);
    run_threads();
}
