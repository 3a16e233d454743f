#include "format.h"
#include <stdbool.h>
#include <stdint.h>

static void put_number(void (*put)(char), uint64_t magnitude, bool is_negative, unsigned base, int width) {
    char digits[21];
    int count = 0;
    do digits[count++] = "0123456789abcdef"[magnitude % base];
    while (magnitude /= base);
    if (is_negative) digits[count++] = '-';

    while (width-- > count) put(' ');
    while (count > 0) put(digits[--count]);
}

void format(void (*put)(char), const char *pattern, va_list arguments) {
    for (; *pattern; pattern++) {
        if (*pattern != '%') {
            put(*pattern);
            continue;
        }
        int width = 0;
        while (*++pattern >= '0' && *pattern <= '9') width = width * 10 + (*pattern - '0');
        const bool is_long = *pattern == 'l';
        if (is_long) pattern++;

        switch (*pattern) {
        case '\0': return;
        case 'c': put((char)va_arg(arguments, int)); break;
        case 's':
            for (const char *text = va_arg(arguments, const char *); *text; text++) put(*text);
            break;
        case 'd': {
            const int64_t value = is_long ? va_arg(arguments, int64_t) : va_arg(arguments, int);
            put_number(put, value < 0 ? -(uint64_t)value : (uint64_t)value, value < 0, 10, width);
            break;
        }
        case 'u':
        case 'x': {
            const uint64_t value = is_long ? va_arg(arguments, uint64_t) : va_arg(arguments, unsigned);
            put_number(put, value, false, *pattern == 'x' ? 16 : 10, width);
            break;
        }
        default: put(*pattern);
        }
    }
}
