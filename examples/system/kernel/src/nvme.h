#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts the first NVMe controller. False if there is none. */
bool nvme_init(void);

/* Reads any range of bytes from its first namespace. Panics if the disk fails. */
void disk_read(uint64_t offset, void *buffer, size_t count);
