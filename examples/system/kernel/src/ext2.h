#pragma once
#include "files.h"

/* The root folder of the volume that fills the disk. False if that is no ext2 volume which we can read. */
bool ext2_root(struct file *root);
