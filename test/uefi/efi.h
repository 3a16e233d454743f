/* Just enough to call UEFI. Tables are indexed by 8-byte slot, in the order of the specification. */
#pragma once
#include "../loader/report.h"

typedef u64 (*service)();
#define CALL(table, slot, ...) ((service)((u64 *)(table))[slot])(__VA_ARGS__)
#define BOOT(slot, ...) CALL(system[12], slot, __VA_ARGS__)
#define RUNTIME(slot, ...) CALL(system[11], slot, __VA_ARGS__)
/* Prints a call with its status, where an error is 100 more than its code. */
#define TRY(call) ({ u64 status_ = call; show(#call, status_ >> 63 ? 100 + (u8)status_ : status_); })
#define SHOW(value) show(#value, (u64)(value))
#define NONE 0ull

enum {
    RAISE_TPL = 3, RESTORE_TPL, ALLOCATE_PAGES, FREE_PAGES, GET_MEMORY_MAP, ALLOCATE_POOL, FREE_POOL, CREATE_EVENT,
    SET_TIMER, WAIT_FOR_EVENT, SIGNAL_EVENT, CLOSE_EVENT, CHECK_EVENT, INSTALL, REINSTALL, UNINSTALL, HANDLE_PROTOCOL,
    REGISTER_NOTIFY = 21, LOCATE_HANDLE, LOCATE_DEVICE_PATH, INSTALL_TABLE, LOAD_IMAGE, START_IMAGE, EXIT, UNLOAD_IMAGE,
    EXIT_BOOT_SERVICES, MONOTONIC_COUNT, STALL, SET_WATCHDOG, CONNECT, DISCONNECT, OPEN_PROTOCOL, CLOSE_PROTOCOL,
    OPEN_INFORMATION, PROTOCOLS_PER_HANDLE, LOCATE_HANDLE_BUFFER, LOCATE_PROTOCOL, INSTALL_MANY, UNINSTALL_MANY, CRC32,
    COPY_MEM, SET_MEM, CREATE_EVENT_EX,
};
enum {
    GET_TIME = 3, SET_TIME, GET_WAKEUP_TIME, SET_VIRTUAL_MAP = 7, CONVERT_POINTER, GET_VARIABLE, NEXT_VARIABLE,
    SET_VARIABLE, RESET_SYSTEM = 13, QUERY_VARIABLES = 16,
};

typedef const struct { u32 a; u16 b, c; u8 d[8]; } __attribute__((aligned(8))) guid;
static guid loaded_image_id = {0x5b1b31a1, 0x9562, 0x11d2, {0x8e, 0x3f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static u64 *system;

static inline void say_wide(const char *name, const u16 *wide) {
    static char text[512];
    for (int i = 0; (text[i] = wide[i]); i++) {}
    say(name, text);
}

static inline u64 *protocol_of(u64 handle, guid *id) {
    u64 *interface = 0;
    BOOT(HANDLE_PROTOCOL, handle, id, &interface);
    return interface;
}

static inline u64 *locate(guid *id) {
    u64 *interface = 0;
    BOOT(LOCATE_PROTOCOL, id, NONE, &interface);
    return interface;
}
