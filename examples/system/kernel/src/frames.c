#include "frames.h"
#include "locks.h"
#include "stop.h"
#include "string.h"

static const struct limine_memmap_response *map;
static uint64_t hhdm_offset;

static struct spinlock lock;
static uint64_t in_use;

/* The first frame that has never been handed out lies `used` bytes into this range of the map. */
static uint64_t range, used;

static struct free_frame {
    struct free_frame *next;
} *free_frames;

void frames_init(const struct boot_info *boot) {
    map = boot->memory_map;
    hhdm_offset = boot->hhdm_offset;
}

void *from_physical(uint64_t address) {
    return (void *)(hhdm_offset + address);
}

static uint64_t take_frame(void) {
    if (free_frames) {
        const uint64_t frame = (uint64_t)free_frames - hhdm_offset;
        free_frames = free_frames->next;
        return frame;
    }
    for (; range < map->entry_count; range++, used = 0) {
        const struct limine_memmap_entry *entry = map->entries[range];
        if (entry->type != LIMINE_MEMMAP_USABLE || used == entry->length) continue;
        used += PAGE_SIZE;
        return entry->base + used - PAGE_SIZE;
    }
    panic("out of memory");
}

uint64_t frame_alloc(void) {
    spin_lock(&lock);
    const uint64_t frame = take_frame();
    in_use++;
    spin_unlock(&lock);
    memset(from_physical(frame), 0, PAGE_SIZE);
    return frame;
}

void frame_free(uint64_t frame) {
    struct free_frame *freed = from_physical(frame);
    spin_lock(&lock);
    freed->next = free_frames;
    free_frames = freed;
    in_use--;
    spin_unlock(&lock);
}

uint64_t frames_in_use(void) {
    spin_lock(&lock);
    const uint64_t count = in_use;
    spin_unlock(&lock);
    return count;
}
