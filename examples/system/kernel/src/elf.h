#pragma once
#include "files.h"

/* Maps a static program into an empty address space. Returns 0 or NO_PROGRAM, after which a part may be mapped. */
int load_elf(const struct file *file, uint64_t space, uint64_t *entry);
