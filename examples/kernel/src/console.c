#include "console.h"
#include <stdbool.h>
#include <stdint.h>
#include "screen.h"
#include "serial.h"

/* What stands between a % and its letter. */
struct field {
    char padding;
    int width;
    bool is_long;
};

static void put(char c) {
    serial_put(c);
    screen_put(c);
}

static void put_string(const char *text, struct field field) {
    if (!text) text = "(null)";
    for (const char *c = text; *c; c++) field.width--;
    while (field.width-- > 0) put(' ');
    while (*text) put(*text++);
}

static void put_number(uint64_t magnitude, bool is_negative, unsigned base, struct field field) {
    char digits[20];
    int count = 0;
    do digits[count++] = "0123456789abcdef"[magnitude % base];
    while (magnitude /= base);

    if (is_negative && field.padding == '0') put('-');
    for (int used = count + is_negative; used < field.width; used++) put(field.padding);
    if (is_negative && field.padding != '0') put('-');
    while (count > 0) put(digits[--count]);
}

static const char *read_field(const char *format, struct field *field) {
    *field = (struct field){.padding = *format == '0' ? '0' : ' '};
    for (; *format >= '0' && *format <= '9'; format++) field->width = field->width * 10 + (*format - '0');
    for (; *format == 'l' || *format == 'z'; format++) field->is_long = true;
    return format;
}

void kvprintf(const char *format, va_list arguments) {
    for (; *format; format++) {
        if (*format != '%') {
            put(*format);
            continue;
        }
        struct field field;
        format = read_field(format + 1, &field);
        switch (*format) {
        case '\0': return;
        case 's': put_string(va_arg(arguments, const char *), field); break;
        case 'c': put((char)va_arg(arguments, int)); break;
        case 'i':
        case 'd': {
            const int64_t value = field.is_long ? va_arg(arguments, int64_t) : va_arg(arguments, int);
            put_number(value < 0 ? -(uint64_t)value : (uint64_t)value, value < 0, 10, field);
            break;
        }
        case 'u':
        case 'x': {
            const uint64_t value = field.is_long ? va_arg(arguments, uint64_t) : va_arg(arguments, unsigned);
            put_number(value, false, *format == 'x' ? 16 : 10, field);
            break;
        }
        case 'p': kprintf("0x%016lx", (unsigned long)va_arg(arguments, void *)); break;
        default: put(*format);
        }
    }
}

void kprintf(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    kvprintf(format, arguments);
    va_end(arguments);
}
