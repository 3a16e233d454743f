#pragma once
#include <stddef.h>
#include "abi.h"

/* The system calls. Each returns a negative number if it fails, which `report` explains. A path begins at the root. */

/* Starts the program arguments[0], and returns its number. The list ends with a null. */
int spawn(char *const arguments[]);

/* Waits until a child has ended, and returns its number. */
int wait(int *status);

void sleep_ms(unsigned long duration);

int open(const char *path);
int close(int file);

/* Both return how many bytes they moved. Reading gives 0 at the end. Only OUTPUT can be written. */
long read(int file, void *buffer, size_t count);
long write(int file, const void *buffer, size_t count);

/* Gives the next name in an open folder and returns 1, or returns 0 at the end. */
int next_name(int folder, char name[NAME_SIZE]);
