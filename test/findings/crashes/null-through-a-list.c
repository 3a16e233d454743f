// rule: null-pointer
// cflags: -O0
#include "probe.h"

struct device { struct device *parent; u64 users; };
static struct device root, disk, *opened;

static void attach(struct device *device, struct device *parent) { device->parent = parent; }
static void hold(struct device *device) { device->users++; } // AT

void kmain(void) {
#ifdef FIXED
    attach(&disk, &root);
#else
    attach(&disk, NULL); // CAUSE
#endif
    for (volatile int delay = 0; delay < 100000; delay++) {}
    opened = disk.parent;
    hold(opened);
    (void)root;
    finish();
}
