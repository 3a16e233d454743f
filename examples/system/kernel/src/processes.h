#pragma once
#include "files.h"

enum { MAX_OPEN_FILES = 16 };

/* A running program: an address space, one thread, and its open files. */
struct process {
    int id;                 /* 0 if this place is free. */
    struct process *parent; /* Null if the kernel started it. */
    bool has_ended;
    int status;

    struct thread *thread;
    uint64_t space, entry;
    uint64_t argument_count;

    struct open_file {
        struct file file; /* With no `system` if it is closed. */
        uint64_t position;
    } files[MAX_OPEN_FILES];
};

/* Null in a thread that runs no program. */
struct process *this_process(void);

/* Starts the program arguments[0] as a child of the caller. Returns its id, or an error. */
int process_spawn(char *const arguments[]);

/* Sleeps until a child has ended, and frees it. Returns its id, or NOT_FOUND if there is no child. */
int process_wait(int *status);

__attribute__((noreturn)) void process_exit(int status);
