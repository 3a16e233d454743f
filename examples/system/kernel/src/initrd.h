#pragma once
#include "boot.h"
#include "files.h"

/* The root folder of a tar archive in memory. */
struct file initrd_root(const struct limine_file *archive);
