/* A heap with a header before each block and one list of free blocks. */
#pragma once
#include <stddef.h>
#include <stdint.h>

struct chunk { struct chunk *next; size_t size; };
static uint8_t arena[1 << 16] __attribute__((aligned(16)));
static size_t arena_used;
static struct chunk *free_chunks;

#ifndef HEAP_LINKAGE
#define HEAP_LINKAGE __attribute__((noinline))
#endif

HEAP_LINKAGE void *kmalloc(size_t size) {
    size = (size + 15) & -16;
    struct chunk **link = &free_chunks, *chunk;
    while (*link && (*link)->size < size) link = &(*link)->next;
    if ((chunk = *link)) {
        *link = chunk->next;
    } else {
        chunk = (struct chunk *)(arena + arena_used);
        chunk->size = size;
        arena_used += sizeof *chunk + size;
    }
#ifdef HEAP_CLEARS
    __builtin_memset(chunk + 1, 0, size);
#endif
    return chunk + 1;
}

HEAP_LINKAGE void kfree(void *block) {
    struct chunk *chunk = (struct chunk *)block - 1;
    chunk->next = free_chunks;
    free_chunks = chunk;
}
