#include "syscalls.h"
#include "console.h"
#include "interrupts.h"
#include "layout.h"
#include "paging.h"
#include "processes.h"
#include "string.h"
#include "terminal.h"
#include "timer.h"
#include "x86.h"

#define EFER_MSR 0xc0000080
#define SEGMENTS_MSR 0xc0000081
#define ENTRY_MSR 0xc0000082
#define CLEARED_FLAGS_MSR 0xc0000084

enum { SYSCALL_ENABLED = 1, ALL_FLAGS = 0x3ffffd, FIRST_FILE = OUTPUT + 1 };

extern const char syscall_entry[];

/* The kernel can reach any address, so it must check each one that a program gives it.
   The answer stays true: only this thread uses the address space. */
static bool may_use(const void *pointer, uint64_t size, uint64_t flags) {
    const uint64_t start = (uint64_t)pointer;
    if (start >= USER_END || size > USER_END - start) return false;
    for (uint64_t page = start & -PAGE_SIZE; page < start + size; page += PAGE_SIZE) {
        if (!is_mapped(this_process()->space, page, PAGE_USER | flags)) return false;
    }
    return true;
}

static bool may_read_text(const char *text) {
    for (; may_use(text, 1, 0); text++) {
        if (!*text) return true;
    }
    return false;
}

static struct open_file *file_numbered(uint64_t number) {
    if (number >= MAX_OPEN_FILES) return NULL;
    struct open_file *open = &this_process()->files[number];
    return open->file.system ? open : NULL;
}

static int64_t sys_spawn(char *const arguments[]) {
    for (char *const *next = arguments; may_use(next, sizeof *next, 0); next++) {
        if (!*next) return next == arguments ? BAD_ARGUMENT : process_spawn(arguments);
        if (!may_read_text(*next)) break;
    }
    return BAD_ADDRESS;
}

static int64_t sys_wait(int *status) {
    return may_use(status, sizeof *status, PAGE_WRITABLE) ? process_wait(status) : BAD_ADDRESS;
}

static int64_t sys_open(const char *path) {
    if (!may_read_text(path)) return BAD_ADDRESS;
    struct file file;
    if (!find_file(path, &file)) return NOT_FOUND;
    for (int number = FIRST_FILE; number < MAX_OPEN_FILES; number++) {
        if (file_numbered(number)) continue;
        this_process()->files[number] = (struct open_file){.file = file};
        return number;
    }
    return NO_ROOM;
}

static int64_t sys_close(uint64_t number) {
    struct open_file *open = file_numbered(number);
    if (!open) return BAD_ARGUMENT;
    open->file.system = NULL;
    return 0;
}

static int64_t sys_read(uint64_t number, char *buffer, uint64_t count) {
    if (!may_use(buffer, count, PAGE_WRITABLE)) return BAD_ADDRESS;
    if (number == INPUT) return terminal_read(buffer, count);
    struct open_file *open = file_numbered(number);
    if (!open) return BAD_ARGUMENT;
    if (open->file.is_folder) return IS_FOLDER;
    count = file_read(&open->file, open->position, buffer, count);
    open->position += count;
    return count;
}

static int64_t sys_write(uint64_t number, const char *buffer, uint64_t count) {
    if (!may_use(buffer, count, 0)) return BAD_ADDRESS;
    if (number != OUTPUT) return BAD_ARGUMENT;
    console_write(buffer, count);
    return count;
}

static int64_t sys_next_name(uint64_t number, char *name) {
    if (!may_use(name, NAME_SIZE, PAGE_WRITABLE)) return BAD_ADDRESS;
    struct open_file *open = file_numbered(number);
    if (!open) return BAD_ARGUMENT;
    if (!open->file.is_folder) return NO_FOLDER;
    struct file child;
    if (!open->file.system->next_child(&open->file, &open->position, name, &child)) return 0;
    if (child.is_folder) memcpy(name + strlen(name), "/", 2);
    return 1;
}

static int64_t call(uint64_t number, uint64_t first, uint64_t second, uint64_t third) {
    switch (number) {
    case SYS_EXIT: process_exit(first);
    case SYS_SPAWN: return sys_spawn((void *)first);
    case SYS_WAIT: return sys_wait((void *)first);
    case SYS_SLEEP: sleep_ms(first); return 0;
    case SYS_OPEN: return sys_open((void *)first);
    case SYS_CLOSE: return sys_close(first);
    case SYS_READ: return sys_read(first, (void *)second, third);
    case SYS_WRITE: return sys_write(first, (void *)second, third);
    case SYS_NEXT_NAME: return sys_next_name(first, (void *)second);
    default: return BAD_ARGUMENT;
    }
}

static void handle_syscall(struct interrupt_frame *frame) {
    enable_interrupts();
    frame->rax = call(frame->rax, frame->rdi, frame->rsi, frame->rdx);
}

void syscalls_init(void) {
    on_interrupt(SYSCALL_VECTOR, handle_syscall);
    syscalls_enable();
}

void syscalls_enable(void) {
    write_msr(SEGMENTS_MSR, (uint64_t)KERNEL_CODE << 32);
    write_msr(ENTRY_MSR, (uint64_t)syscall_entry);
    write_msr(CLEARED_FLAGS_MSR, ALL_FLAGS); /* Above all, interrupts must be off until the stack is ours. */
    write_msr(EFER_MSR, read_msr(EFER_MSR) | SYSCALL_ENABLED);
}
