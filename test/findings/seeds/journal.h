/* Two accounts on a disk, whose sum a journal keeps at zero through a power cut. */
#pragma once
#include "ata.h"

enum { COMMIT = 100, LOG = 101, HOME = 110, ACCOUNTS = 2 };
struct block { int64_t value; u8 rest[SECTOR - 8]; };

static int64_t load(u8 sector) {
    static struct block block;
    read_sector(sector, &block);
    return block.value;
}

static void store(u8 sector, int64_t value) {
    static struct block block;
    block.value = value;
    write_sector(sector, &block);
}

static void recover(void) {
    if (!load(COMMIT)) return;
    for (int account = 0; account < ACCOUNTS; account++) store(HOME + account, load(LOG + account));
    flush();
    store(COMMIT, 0);
    flush();
}

static void transfer(int64_t amount) {
    store(LOG, load(HOME) - amount);
    store(LOG + 1, load(HOME + 1) + amount);
#ifdef FIXED
    flush();
#endif
    store(COMMIT, 1);
    flush();
    recover();
}

static bool is_balanced(void) { return load(HOME) + load(HOME + 1) == 0; }
