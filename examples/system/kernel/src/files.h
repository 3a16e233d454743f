#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include "abi.h"

/* A file or a folder. Nothing is ever written, so this is a plain value that needs no closing. */
struct file {
    const struct file_system *system;
    uint64_t node; /* Its file system knows it by this. */
    uint64_t size;
    bool is_folder;
};

struct file_system {
    /* The range lies within the file. */
    void (*read)(const struct file *file, uint64_t offset, void *buffer, size_t count);

    /* Finds the next thing in a folder, and moves the position on, which begins at 0. False at the end. */
    bool (*next_child)(const struct file *folder, uint64_t *position, char name[NAME_SIZE], struct file *child);
};

/* Puts a file system in the place of a folder of the root. With the name "" it is the root. */
void mount(const char *name, struct file root);

bool find_file(const char *path, struct file *file);

/* Returns how many bytes there were. */
size_t file_read(const struct file *file, uint64_t offset, void *buffer, size_t count);
