#include "processes.h"
#include "elf.h"
#include "interrupts.h"
#include "paging.h"
#include "string.h"
#include "threads.h"
#include "x86.h"

enum { MAX_PROCESSES = 16, INIT_ID = 1, STACK_SIZE = 64 * 1024 };

/* The stack grows down from the page with the arguments. */
#define ARGUMENT_PAGE 0x00007f0000000000
#define USER_DATA_PAGE (PAGE_USER | PAGE_WRITABLE | PAGE_NO_EXECUTE)

/* It guards each id, parent and has_ended. */
static struct spinlock lock;
static struct process processes[MAX_PROCESSES];

#define FOR_EACH(process) for (struct process *process = processes; process < processes + MAX_PROCESSES; process++)

struct process *this_process(void) {
    return this_thread()->process;
}

static struct process *claim(void) {
    static int last_id;
    struct process *found = NULL;
    spin_lock(&lock);
    FOR_EACH(process) if (!found && process->id == 0) found = process;
    if (found) *found = (struct process){.id = ++last_id, .parent = this_process()};
    spin_unlock(&lock);
    return found;
}

static void release(struct process *process) {
    space_destroy(process->space);
    spin_lock(&lock);
    process->id = 0;
    spin_unlock(&lock);
}

/* The page gets the list from its start, and the texts from its end. The pointers are as the program will see them. */
static int make_stack(struct process *process, char *const arguments[]) {
    for (uint64_t page = ARGUMENT_PAGE - STACK_SIZE; page < ARGUMENT_PAGE; page += PAGE_SIZE) {
        map_page(process->space, page, frame_alloc(), USER_DATA_PAGE);
    }
    const uint64_t frame = frame_alloc();
    map_page(process->space, ARGUMENT_PAGE, frame, USER_DATA_PAGE);

    uint64_t *list = from_physical(frame), count = 0, end = PAGE_SIZE;
    for (; arguments[count]; count++) {
        const size_t size = strlen(arguments[count]) + 1;
        if ((count + 2) * sizeof *list + size > end) return NO_ROOM;
        end -= size;
        memcpy((char *)list + end, arguments[count], size);
        list[count] = ARGUMENT_PAGE + end;
    }
    process->argument_count = count;
    return 0;
}

static void begin(void *argument) {
    struct process *process = argument;
    disable_interrupts();
    process->thread = this_thread();
    process->thread->process = process;
    process->thread->space = process->space;
    WRITE_CR(3, process->space);
    /* The stack is as after a call, which has pushed one word. */
    enter_ring_3(process->argument_count, ARGUMENT_PAGE, process->entry, ARGUMENT_PAGE - sizeof(uint64_t));
}

int process_spawn(char *const arguments[]) {
    struct file file;
    if (!find_file(arguments[0], &file)) return NOT_FOUND;
    struct process *process = claim();
    if (!process) return NO_ROOM;

    process->space = space_create();
    int error = load_elf(&file, process->space, &process->entry);
    if (!error) error = make_stack(process, arguments);
    if (!error && !thread_start(begin, process)) error = NO_ROOM;
    if (error) release(process);
    return error ? error : process->id;
}

void process_exit(int status) {
    struct process *self = this_process(), *init = NULL;
    spin_lock(&lock);
    FOR_EACH(process) if (process->id == INIT_ID) init = process;
    FOR_EACH(process) if (process->parent == self) process->parent = init;
    self->status = status;
    self->has_ended = true;
    wake_all(processes);
    spin_unlock(&lock);
    thread_exit();
}

int process_wait(int *status) {
    struct process *self = this_process(), *ended = NULL;
    spin_lock(&lock);
    for (;;) {
        bool has_child = false;
        FOR_EACH(process) {
            if (process->id == 0 || process->parent != self) continue;
            has_child = true;
            if (process->has_ended) ended = process;
        }
        if (ended || !has_child) break;
        sleep_on(processes, &lock);
    }
    spin_unlock(&lock);
    if (!ended) return NOT_FOUND;

    const int id = ended->id;
    *status = ended->status;
    thread_join(ended->thread);
    release(ended);
    return id;
}
