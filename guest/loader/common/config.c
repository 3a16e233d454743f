/* limine.conf: finds it, picks the entry that Limine's menu would start on, and reads that entry's options.
   The rules are those of Limine 12. formats/limine-conf.ts has them too, to explain a file before it is booted. */
#include "platform.h"

enum { MAX_CONFIG_SIZE = 1 << 20, MAX_LINE = 1 << 14 };

/* A title has a depth (its slashes), and its name as the text. A macro has its name there too, and a value. */
struct line {
    struct line *next;
    char *text;
    const char *value;
    u32 depth;
    bool expanded;
};

static struct line *macros;

static char *read_config_file(void) {
    static const char *const places[] = {
        "/EFI/BOOT/limine.conf", "/boot/limine/limine.conf", "/boot/limine.conf", "/limine/limine.conf", "/limine.conf",
    };
    static const char *const old_places[] = {
        "/EFI/BOOT/limine.cfg", "/boot/limine/limine.cfg", "/boot/limine.cfg", "/limine/limine.cfg", "/limine.cfg",
    };
    const char *old = NULL;
    while (platform_next_volume()) {
        for (u32 i = platform.efi_system_table ? 0 : 1; i < COUNT(places); i++) {
            u64 size;
            char *text = read_file(places[i], &size);
            if (!text) continue;
            if (size > MAX_CONFIG_SIZE) fail("%s is larger than 1 MiB", places[i]);
            if (length_of(text) != size) fail("%s is not UTF-8 text; save it as UTF-8", places[i]);
            return after_prefix(text, "\xef\xbb\xbf") ? text + 3 : text;
        }
        for (u32 i = 0; i < COUNT(old_places); i++)
            if (volume.file_system->open(old_places[i], &(struct file){0})) old = old_places[i];
    }
    if (old) fail("%s has the syntax of Limine 7 and earlier, which is not supported; write a limine.conf", old);
    fail("there is no limine.conf in /boot/limine, /boot, /limine or /");
}

static bool is_blank(char character) { return character == ' ' || character == '\t'; }

static char *after_blanks(const char *text) {
    while (is_blank(*text)) text++;
    return (char *)text;
}

/* Cuts off the first line, without its carriage returns and outer blanks. The rest is null after the last. */
static char *cut_line(char **rest) {
    char *line = *rest, *from = line, *to = line;
    for (; *from && *from != '\n'; from++)
        if (*from != '\r') *to++ = *from;
    *rest = *from ? from + 1 : NULL;
    while (to > line && is_blank(to[-1])) to--;
    *to = 0;
    return after_blanks(line);
}

static const char *macro_value(const char *name) {
    for (struct line *macro = macros; macro; macro = macro->next)
        if (same_text(macro->text, name)) return macro->value;
    if (same_text(name, "LOADER_ARCH")) return platform.efi_system_table ? "x86-64" : "ia-32";
    return same_text(name, "ARCH") ? "x86-64" : same_text(name, "FW_TYPE") ? platform.name : "";
}

static char *end_of_macro(const char *text) { return after_prefix(text, "${") ? find_character(text, '}') : NULL; }

/* What a macro stands for is not searched for more. */
static char *expand_macros(char *text) {
    static char expanded[MAX_LINE];
    if (!find_character(text, '$')) return text;
    u64 length = 0;
    while (*text) {
        char *close = end_of_macro(text);
        if (close) *close = 0;
        const char *piece = close ? macro_value(text + 2) : text;
        u64 size = close ? length_of(piece) : 1;
        if (length + size >= MAX_LINE) fail("a line of limine.conf grows past %u bytes with its macros", MAX_LINE);
        memcpy(expanded + length, piece, size);
        length += size;
        text = close ? close + 1 : text + 1;
    }
    return memcpy(allocate(length + 1), expanded, length);
}

/* The last definition of a macro holds in the whole file, so all are taken out first. */
static struct line *parse(char *rest) {
    struct line *first = NULL, **tail = &first;
    while (rest) {
        char *text = cut_line(&rest), *close = end_of_macro(text);
        if (!*text || *text == '#') continue;
        struct line *line = allocate(sizeof *line);
        if (close && close[1] == '=') {
            *close = 0;
            *line = (struct line){.next = macros, .text = text + 2, .value = close + 2};
            macros = line;
        } else {
            line->text = text;
            *tail = line, tail = &line->next;
        }
    }
    for (struct line *line = first; line; line = line->next) {
        line->text = expand_macros(line->text);
        while (*line->text == '/') line->text++, line->depth++;
        line->expanded = line->depth && *line->text == '+';
        if (line->depth) line->text = after_blanks(line->text + line->expanded);
    }
    return first;
}

/* Null unless the line sets this option. The colon follows the key at once. */
static const char *value_on(const struct line *line, const char *key) {
    const char *rest = after_prefix(line->text, key);
    return rest && *rest == ':' ? after_blanks(rest + 1) : NULL;
}

/* The first value of an option from `line` up to the next title, or null. A module's ends at the next module. */
static const char *option(const struct line *line, const char *key) {
    for (const char *value; line && !line->depth; line = line->next) {
        if ((value = value_on(line, key))) return value;
        if (after_prefix(key, "module_") && value_on(line, "module_path")) break;
    }
    return NULL;
}

static const struct line *next_title(const struct line *line) {
    while (line && !line->depth) line = line->next;
    return line;
}

static bool is_directory(const struct line *title) {
    const struct line *next = next_title(title->next);
    return next && next->depth > title->depth;
}

static const struct line *after_subtree(const struct line *title) {
    const struct line *next = next_title(title->next);
    while (next && next->depth > title->depth) next = next_title(next->next);
    return next;
}

static bool lists(const char *words, const char *word) {
    for (const char *at = words, *rest; *at; at++)
        if ((at == words || is_blank(at[-1])) && (rest = after_prefix(at, word)) && (!*rest || is_blank(*rest))) return true;
    return false;
}

static bool is_hidden(const struct line *title) {
    const char *protocol = option(title->next, "protocol"), *firmware = option(title->next, "if_fw_type");
    const char *architectures = option(title->next, "if_arch");
    const char *foreign = platform.efi_system_table ? "bios bios_chainload" : "efi uefi efi_chainload efi_boot_entry";
    if (is_directory(title)) return false;
    return (protocol && *protocol && lists(foreign, protocol)) || (firmware && !same_ignoring_case(firmware, platform.name)) ||
           (architectures && !lists(architectures, "x86-64"));
}

/* Counts the rows of the menu, in which a directory shows its entries only if it is expanded. */
static const struct line *title_by_number(const struct line *title, u32 number) {
    while (title && (is_hidden(title) || --number)) title = title->expanded ? next_title(title->next) : after_subtree(title);
    return title;
}

/* Takes a name off a path. A backslash quotes, and `#1` at its end means the second entry of that name. */
static u32 cut_title(const char **path, char *name) {
    while (**path && **path != '/') {
        const char *end = *path + 1;
        u32 namesakes = read_number(&end);
        if (**path == '#' && end > *path + 1 && (!*end || *end == '/')) return *path = end, namesakes;
        if (**path == '\\' && (*path)[1]) ++*path;
        *name++ = *(*path)++;
    }
    return 0;
}

static const struct line *title_by_path(const struct line *title, const char *path) {
    char *name = allocate(length_of(path) + 1);
    u32 namesakes = cut_title(&path, name);
    if (*path) path++;
    for (u32 depth = title->depth; title && title->depth == depth; title = after_subtree(title)) {
        if (is_hidden(title) || !same_text(title->text, name) || namesakes--) continue;
        if (is_directory(title)) return *path ? title_by_path(next_title(title->next), path) : NULL;
        return *path ? NULL : title;
    }
    return NULL;
}

/* Where Limine would wait at its menu, this takes the first entry that can be booted. */
static const struct line *default_title(const struct line *lines) {
    const char *wanted = option(lines, "default_entry") ?: "", *rest = wanted;
    const struct line *first = next_title(lines);
    if (!first) fail("limine.conf has no entry; one begins with a line such as /My kernel");
    u32 number = read_number(&rest);
    const struct line *title = *rest ? title_by_path(first, wanted) : title_by_number(first, number ?: 1);
    if (!title) title = first;
    while (title && (is_directory(title) || is_hidden(title))) title = next_title(title->next);
    if (!title) fail("limine.conf has no entry for x86-64 under %s", platform.name);
    return title;
}

static const char *parse_path(const char *value) {
    if (*value == '$') fail("compressed files are not supported (%s); use upstream Limine", value);
    const char *path = after_prefix(value, "boot(");
    u32 partition = path ? read_number(&path) : 0;
    if (!path || !after_prefix(path, "):/") || (partition && partition != volume.origin.partition_index))
        fail("the path %s is not supported; only boot():/ is, the volume that holds limine.conf", value);
    return path + 2;
}

/* Any one character parts the numbers. Without a width or a height, no mode will match. */
static struct resolution parse_resolution(const char *value) {
    u32 numbers[3] = {0};
    for (u32 i = 0; i < COUNT(numbers) && (numbers[i] = read_number(&value)) && *value++; i++) {}
    return (struct resolution){numbers[0], numbers[1], numbers[2] ?: 32};
}

static u64 paging_limit(const struct line *options, const char *key, const char *otherwise) {
    const char *value = option(options, "paging_mode") ?: option(options, key) ?: otherwise;
    if (same_ignoring_case(value, "4level")) return LIMINE_PAGING_MODE_X86_64_4LVL;
    if (same_ignoring_case(value, "5level")) return LIMINE_PAGING_MODE_X86_64_5LVL;
    fail("the paging mode %s is neither 4level nor 5level", value);
}

static void read_modules(struct entry *entry, const struct line *line) {
    for (const char *path; line && !line->depth; line = line->next) {
        if (!(path = value_on(line, "module_path"))) continue;
        if (entry->module_count == MAX_MODULES) fail("limine.conf names more than %u modules", MAX_MODULES);
        const char *string = option(line->next, "module_string") ?: option(line->next, "module_cmdline") ?: "";
        entry->modules[entry->module_count++] = (struct module){parse_path(path), string};
    }
}

const struct entry *read_config(void) {
    static struct entry entry;
    const struct line *title = default_title(parse(read_config_file())), *options = title->next;
    const char *protocol = option(options, "protocol"), *path = option(options, "path") ?: option(options, "kernel_path");
    if (protocol && !same_ignoring_case(protocol, "limine"))
        fail("the protocol %s is not supported; use upstream Limine", protocol);
    if (!path) fail("the entry /%s of limine.conf has no path", title->text);
    if (option(options, "dtb_path")) fail("dtb_path is not supported; use upstream Limine");
    entry.path = parse_path(path);
    entry.cmdline = option(options, "kernel_cmdline") ?: option(options, "cmdline") ?: "";
    entry.resolution = parse_resolution(option(options, "resolution") ?: "");
    entry.min_paging_mode = paging_limit(options, "min_paging_mode", "4level");
    entry.max_paging_mode = paging_limit(options, "max_paging_mode", "5level");
    read_modules(&entry, options);
    return &entry;
}
