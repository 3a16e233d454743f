/* limine.conf: finds it, picks the entry that Limine's menu would start on, and reads that entry's options. */
#include "platform.h"

enum { MAX_CONFIG_SIZE = 1 << 20, MAX_LINE = 1 << 14 };

/* An option or a macro has a key and a value. A title has a depth (its slashes), and its name as the value. */
struct line {
    struct line *next;
    const char *key, *value;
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

static bool is_blank(char character) { return character == ' ' || character == '\t' || character == '\r'; }

static char *trim(char *text) {
    while (is_blank(*text)) text++;
    for (char *end = text + length_of(text); end > text && is_blank(end[-1]);) *--end = 0;
    return text;
}

static const char *macro_value(const char *name) {
    for (struct line *macro = macros; macro; macro = macro->next)
        if (same_text(macro->key, name)) return macro->value;
    return same_text(name, "ARCH") ? "x86-64" : same_text(name, "FW_TYPE") ? platform.name : "";
}

static char *expand_macros(char *text) {
    static char expanded[MAX_LINE];
    if (!find_character(text, '$')) return text;
    u64 length = 0;
    while (*text) {
        char *close = after_prefix(text, "${") ? find_character(text, '}') : NULL;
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

/* Null for a line that says nothing by itself. */
static struct line *parse_line(char *text, u32 number) {
    if (*text == '#') return NULL;
    struct line *line = allocate(sizeof *line);
    char *close = after_prefix(text, "${") ? find_character(text, '}') : NULL;
    if (close && close[1] == '=') {
        *close = 0;
        *line = (struct line){.next = macros, .key = text + 2, .value = expand_macros(close + 2)};
        macros = line;
        return NULL;
    }
    text = trim(expand_macros(text));
    if (!*text) return NULL;
    if (*text == '/') {
        while (*text == '/') text++, line->depth++;
        line->expanded = *text == '+';
        line->value = trim(text + line->expanded);
        return line;
    }
    char *colon = find_character(text, ':');
    if (!colon) fail("line %u of limine.conf is neither `key: value` nor an entry's /title: %s", number, text);
    *colon = 0;
    line->key = trim(text);
    line->value = trim(colon + 1);
    return line;
}

static struct line *parse(char *text) {
    struct line *first = NULL, **tail = &first;
    for (u32 number = 1; text; number++) {
        char *end = find_character(text, '\n');
        if (end) *end++ = 0;
        if ((*tail = parse_line(trim(text), number))) tail = &(*tail)->next;
        text = end;
    }
    return first;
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
    for (; *words; words++)
        if (after_prefix(words, word)) return true;
    return false;
}

static bool is_hidden(const struct line *title) {
    for (const struct line *line = title->next; line && !line->depth; line = line->next) {
        if (same_ignoring_case(line->key, "if_fw_type") && !lists(line->value, platform.name)) return true;
        if (same_ignoring_case(line->key, "if_arch") && !lists(line->value, "x86-64")) return true;
    }
    return false;
}

/* Counts the rows of the menu, in which a directory shows its entries only if it is expanded. */
static const struct line *title_by_number(const struct line *title, u32 number) {
    while (title) {
        bool hidden = is_hidden(title);
        if (!hidden && !--number) break;
        title = !hidden && title->expanded ? next_title(title->next) : after_subtree(title);
    }
    return title;
}

static const struct line *title_by_path(const struct line *title, const char *path) {
    for (u32 depth = title->depth; title && title->depth == depth; title = after_subtree(title)) {
        const char *rest = is_hidden(title) ? NULL : after_prefix(path, title->value);
        if (rest && !*rest) return title;
        if (rest && *rest == '/' && is_directory(title)) return title_by_path(next_title(title->next), rest + 1);
    }
    return NULL;
}

static const struct line *default_title(const struct line *lines) {
    const char *wanted = "1";
    for (const struct line *line = lines; line; line = line->next)
        if (line->key && same_ignoring_case(line->key, "default_entry")) wanted = line->value;
    const struct line *title = next_title(lines);
    if (!title) fail("limine.conf has no entry; one begins with a line such as /My kernel");
    const char *rest = wanted;
    u32 number = read_number(&rest);
    title = *rest ? title_by_path(title, wanted) : title_by_number(title, number);
    while (title && is_directory(title)) title = title_by_number(next_title(title->next), 1);
    if (!title) fail("limine.conf has no entry %s, its default_entry", wanted);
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

static struct resolution parse_resolution(const char *value) {
    const char *rest = value;
    struct resolution resolution = {.width = read_number(&rest), .bpp = 32};
    if (after_prefix(rest, "x")) rest++, resolution.height = read_number(&rest);
    if (after_prefix(rest, "x")) rest++, resolution.bpp = read_number(&rest);
    if (*rest || !resolution.width || !resolution.height) fail("the resolution %s is not like 1024x768x32", value);
    return resolution;
}

static u64 parse_paging_mode(const char *value) {
    if (same_ignoring_case(value, "4level")) return LIMINE_PAGING_MODE_X86_64_4LVL;
    if (same_ignoring_case(value, "5level")) return LIMINE_PAGING_MODE_X86_64_5LVL;
    fail("the paging mode %s is neither 4level nor 5level", value);
}

/* Options for the menu, and those that Limine would not know either, are passed over. */
static void apply_option(struct entry *entry, const char *key, const char *value) {
#define IS(name) same_ignoring_case(key, name)
    if (IS("protocol")) {
        if (!same_ignoring_case(value, "limine")) fail("the protocol %s is not supported; use upstream Limine", value);
    } else if (IS("path") || IS("kernel_path")) {
        entry->path = parse_path(value);
    } else if (IS("cmdline") || IS("kernel_cmdline")) {
        entry->cmdline = value;
    } else if (IS("module_path")) {
        if (entry->module_count == MAX_MODULES) fail("limine.conf names more than %u modules", MAX_MODULES);
        entry->modules[entry->module_count++] = (struct module){parse_path(value), ""};
    } else if (IS("module_string") || IS("module_cmdline")) {
        if (entry->module_count) entry->modules[entry->module_count - 1].string = value;
    } else if (IS("resolution")) {
        entry->resolution = parse_resolution(value);
    } else if (IS("paging_mode")) {
        entry->min_paging_mode = entry->max_paging_mode = parse_paging_mode(value);
    } else if (IS("min_paging_mode")) {
        entry->min_paging_mode = parse_paging_mode(value);
    } else if (IS("max_paging_mode")) {
        entry->max_paging_mode = parse_paging_mode(value);
    } else if (IS("dtb_path")) {
        fail("dtb_path is not supported; use upstream Limine");
    }
#undef IS
}

const struct entry *read_config(void) {
    static struct entry entry;
    const struct line *title = default_title(parse(read_config_file()));
    entry.cmdline = "";
    entry.max_paging_mode = LIMINE_PAGING_MODE_X86_64_5LVL;
    for (const struct line *line = title->next; line && !line->depth; line = line->next)
        apply_option(&entry, line->key, line->value);
    if (!entry.path) fail("the entry /%s of limine.conf has no path", title->value);
    return &entry;
}
