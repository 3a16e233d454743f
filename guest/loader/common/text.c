/* Bytes and UTF-8 strings. */
#include "loader.h"

/* The compiler emits calls to these two after the linker has dropped what looks unused. */
__attribute__((used)) void *memcpy(void *to, const void *from, size_t size) {
    void *cursor = to;
    size_t words = size / 8, rest = size % 8;
    __asm__ volatile("rep movsq" : "+D"(cursor), "+S"(from), "+c"(words)::"memory");
    __asm__ volatile("rep movsb" : "+D"(cursor), "+S"(from), "+c"(rest)::"memory");
    return to;
}

__attribute__((used)) void *memset(void *to, int byte, size_t size) {
    void *cursor = to;
    size_t words = size / 8, rest = size % 8;
    __asm__ volatile("rep stosq" : "+D"(cursor), "+c"(words) : "a"((u8)byte * 0x0101010101010101ull) : "memory");
    __asm__ volatile("rep stosb" : "+D"(cursor), "+c"(rest) : "a"(byte) : "memory");
    return to;
}

bool same_bytes(const void *a, const void *b, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (((const u8 *)a)[i] != ((const u8 *)b)[i]) return false;
    return true;
}

size_t length_of(const char *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}

bool same_text(const char *a, const char *b) { return same_bytes(a, b, length_of(a) + 1); }

static char lower(char character) { return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character; }

const char *after_prefix(const char *text, const char *prefix) {
    while (*prefix)
        if (lower(*text++) != lower(*prefix++)) return NULL;
    return text;
}

bool same_ignoring_case(const char *a, const char *b) {
    const char *rest = after_prefix(a, b);
    return rest && !*rest;
}

char *find_character(const char *text, char character) {
    for (; *text; text++)
        if (*text == character) return (char *)text;
    return NULL;
}

u32 read_number(const char **text) {
    u32 value = 0;
    while (**text >= '0' && **text <= '9') value = value * 10 + *(*text)++ - '0';
    return value;
}

void utf16_to_utf8(char to[MAX_NAME], const u16 *from, size_t count) {
    const char *limit = to + MAX_NAME - 4;
    for (size_t i = 0; i < count && from[i] && to < limit; i++) {
        u32 code = from[i];
        if ((code & 0xfc00) == 0xd800 && i + 1 < count) code = 0x10000 + ((code & 0x3ff) << 10 | (from[++i] & 0x3ff));
        int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
        *to++ = following ? 0xff80 >> following | code >> 6 * following : code;
        while (following--) *to++ = 0x80 | (code >> 6 * following & 0x3f);
    }
    *to = 0;
}
