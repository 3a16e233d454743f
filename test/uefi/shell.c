/* Uses the Shell and Shell Parameters protocols. Started with `child` and a number, it only reports and returns that error. */
#include "efi.h"

enum {
    EXECUTE, GET_ENV, SET_ENV, GET_ALIAS, SET_ALIAS, GET_HELP, PATH_FROM_MAP, MAP_FROM_PATH, PATH_FROM_NAME, NAME_FROM_PATH,
    SET_MAP, GET_CUR_DIR, SET_CUR_DIR, OPEN_LIST, FREE_LIST, REMOVE_DUPLICATES, BATCH_IS_ACTIVE, IS_ROOT, ENABLE_BREAK,
    DISABLE_BREAK, GET_BREAK, DEVICE_NAME, GET_INFO, SET_INFO, OPEN, CLOSE, CREATE, READ, WRITE, DELETE, DELETE_BY_NAME,
    GET_POSITION, SET_POSITION, FLUSH, FIND, FIND_IN_DIR, GET_SIZE, OPEN_ROOT, OPEN_ROOT_BY_HANDLE, EXECUTION_BREAK, VERSION,
    REGISTER_GUID, GUID_NAME, GUID_FROM_NAME, GET_ENV_EX,
};
#define SHELL(slot, ...) ((service)shell[slot])(__VA_ARGS__)
#define TEXT(call) ({ u16 *text_ = (u16 *)(call); say_wide(#call, text_ ? text_ : L"(null)"); })
#define LIST(call) ({ TRY(call); show_list(); })
#define READ_MODE 1ull
#define WRITE_MODE 3ull

static guid shell_id = {0x6302d008, 0x7f9b, 0x4f30, {0x87, 0xac, 0x60, 0xc9, 0xfe, 0xf5, 0xda, 0x4e}};
static guid parameters_id = {0x752f3136, 0x4e16, 0x4fdc, {0xa2, 0x2a, 0xe5, 0xf4, 0x68, 0x12, 0xf4, 0xca}};
static guid collation_id = {0xa4c751fc, 0x23ae, 0x4c3e, {0x92, 0xe9, 0x49, 0x64, 0xcf, 0x63, 0xf3, 0x49}};
static guid own_id = {1, 2, 3, {4}};
static u64 *shell, image, file, size, status;
static struct parameters { u16 **argv; u64 argc, in, out, error; } *parameters;
static struct node { struct node *next, *previous; u64 status; u16 *full_name, *name; u64 handle, *info; } *list;
static u16 buffer[200];

static void show_list(void) {
    for (struct node *it = list ? list->next : 0; it != list; it = it->next) {
        say_wide("full name", it->full_name), say_wide("name", it->name);
        CHECK(it->next->previous == it);
        SHOW(it->status), SHOW(it->handle != 0), SHOW(it->info[9] & 0x10 ? 0 : it->info[1]);
    }
}

static void environment(void) {
    u32 attributes;
    SHOW(shell[VERSION]), SHOW((u8)SHELL(BATCH_IS_ACTIVE)), SHOW((u8)SHELL(IS_ROOT));
    TEXT(SHELL(GET_ENV, L"uefishellversion")), TEXT(SHELL(GET_ENV, L"path")), TEXT(SHELL(GET_ENV, L"cwd"));
    TRY(SHELL(SET_ENV, L"colour", L"deep red", 1)), TRY(SHELL(SET_ENV, L"kept", L"1", 0));
    TEXT(SHELL(GET_ENV, L"colour")), TEXT(SHELL(GET_ENV, L"COLOUR"));
    TEXT(SHELL(GET_ENV_EX, L"colour", &attributes)), SHOW(attributes);
    TEXT(SHELL(GET_ENV_EX, L"kept", &attributes)), SHOW(attributes);
    for (u16 *name = (u16 *)SHELL(GET_ENV, NONE); *name; name++) {
        if (name[0] == 'k' || (name[0] == 'c' && name[1] == 'o')) say_wide("listed", name);
        while (*name) name++;
    }
    TRY(SHELL(SET_ENV, L"kept", L"", 0)), TEXT(SHELL(GET_ENV, L"kept")), TRY(SHELL(SET_ENV, L"kept", L"", 0));
    TRY(SHELL(SET_ENV, L"cwd", L"x", 1));
    TEXT(SHELL(GET_ALIAS, L"dir", NONE)), TRY(SHELL(SET_ALIAS, L"echo", L"say", 0, 1));
    TEXT(SHELL(GET_ALIAS, L"SAY", NONE));
    TRY(SHELL(SET_ALIAS, L"say", NONE, 1, 1)), TEXT(SHELL(GET_ALIAS, L"say", NONE));
    SHELL(ENABLE_BREAK), SHOW((u8)SHELL(GET_BREAK)), SHELL(DISABLE_BREAK), SHOW((u8)SHELL(GET_BREAK));
    TRY(BOOT(CHECK_EVENT, shell[EXECUTION_BREAK]));
    TRY(SHELL(REGISTER_GUID, &own_id, L"Own")), TRY(SHELL(REGISTER_GUID, &own_id, L"Other"));
    TRY(SHELL(GUID_NAME, &own_id, &file)), TEXT(file), TRY(SHELL(GUID_FROM_NAME, L"LoadedImage", buffer)), SHOW(buffer[0]);
}

static void directories(void) {
    TEXT(SHELL(GET_CUR_DIR, NONE)), TEXT(SHELL(GET_CUR_DIR, L"fs9:"));
    TRY(SHELL(SET_CUR_DIR, L"fs0:", L"/")), TEXT(SHELL(GET_CUR_DIR, L"fs0:"));
    TRY(SHELL(SET_CUR_DIR, L"fs0:", L"data/")), TEXT(SHELL(GET_CUR_DIR, L"fs0:"));
    TRY(SHELL(SET_CUR_DIR, NONE, L"fs0:/")), TEXT(SHELL(GET_CUR_DIR, NONE));
    TRY(SHELL(SET_CUR_DIR, NONE, L"/data")), TEXT(SHELL(GET_CUR_DIR, NONE));
    TRY(SHELL(SET_CUR_DIR, NONE, L"\\data\\inner")), TEXT(SHELL(GET_ENV, L"cwd"));
    TRY(SHELL(SET_CUR_DIR, L"fs9:", L"\\")), TRY(SHELL(SET_CUR_DIR, NONE, NONE));
    TRY(SHELL(SET_CUR_DIR, NONE, L"fs0:\\data\\inner\\..")), TEXT(SHELL(GET_CUR_DIR, NONE));

    u64 device = SHELL(PATH_FROM_MAP, L"fs0:"), rest = device;
    SHOW(SHELL(PATH_FROM_MAP, L"fs9:"));
    TEXT(SHELL(NAME_FROM_PATH, SHELL(PATH_FROM_NAME, L"a.txt")));
    SHOW(*(u64 *)SHELL(MAP_FROM_PATH, &rest) == *(u64 *)L"FS0:"), SHOW(*(u8 *)rest);
    TRY(SHELL(SET_MAP, device, L"work:")), TRY(SHELL(SET_MAP, device, L"work"));
    TRY(SHELL(OPEN, L"work:\\data\\a.txt", &file, READ_MODE)), TRY(SHELL(CLOSE, file));
    TRY(SHELL(SET_MAP, NONE, L"work:")), SHOW(SHELL(PATH_FROM_MAP, L"work:"));
    TRY(SHELL(OPEN_ROOT, device, &file)), TRY(CALL(file, 2, file));
    TRY(SHELL(OPEN_ROOT_BY_HANDLE, protocol_of(image, &loaded_image_id)[3], &file)), TRY(CALL(file, 2, file));
}

static void files(void) {
    TRY(SHELL(OPEN, L"absent", &file, READ_MODE)), TRY(SHELL(OPEN, L"fs9:\\a", &file, READ_MODE));
    TRY(SHELL(CREATE, L"new.txt", NONE, &file));
    size = 12, TRY(SHELL(WRITE, file, &size, L"hello")), TRY(SHELL(FLUSH, file));
    TRY(SHELL(GET_POSITION, file, &size)), SHOW(size), TRY(SHELL(SET_POSITION, file, 2ull));
    size = 100, TRY(SHELL(READ, file, &size, buffer)), SHOW(size), TEXT(buffer);
    u64 *info = (u64 *)SHELL(GET_INFO, file);
    TEXT(info + 10), info[1] = 4, TRY(SHELL(SET_INFO, file, info)), TRY(BOOT(FREE_POOL, info));
    TRY(SHELL(GET_SIZE, file, &size)), SHOW(size), TRY(SHELL(CLOSE, file));
    TRY(SHELL(OPEN, L"..\\DATA\\NEW.TXT", &file, READ_MODE)), TRY(SHELL(WRITE, file, &size, buffer)), TRY(SHELL(CLOSE, file));
    TRY(SHELL(OPEN, L"new.txt", &file, WRITE_MODE)), TRY(SHELL(DELETE, file));
    TRY(SHELL(CREATE, L"folder", 0x10ull, &file)), TRY(SHELL(CLOSE, file)), TRY(SHELL(DELETE_BY_NAME, L"folder"));
    TRY(SHELL(OPEN, L"folder", &file, READ_MODE));
}

static void lists(void) {
    LIST(SHELL(FIND, L"fs0:\\data\\*.TXT", &list)), TRY(SHELL(FREE_LIST, &list)), SHOW(list);
    LIST(SHELL(FIND, L"fs0:\\d?ta\\inn*\\[b-d].*", &list)), TRY(SHELL(FREE_LIST, &list));
    LIST(SHELL(FIND, L"fs0:\\data\\inner\\*", &list)), TRY(SHELL(FREE_LIST, &list));
    LIST(SHELL(FIND, L"fs0:\\data\\*.none", &list)), TRY(SHELL(FIND, L"*.txt", &list)), TRY(SHELL(FREE_LIST, &list));
    /* EDK II opens files only into a list that exists. */
    TRY(SHELL(FIND, L"fs0:\\data\\*.bin", &list));
    TRY(SHELL(OPEN_LIST, L"*.txt", READ_MODE, &list)), LIST(SHELL(OPEN_LIST, L"a.*", READ_MODE, &list));
    LIST(SHELL(REMOVE_DUPLICATES, &list)), TRY(SHELL(FREE_LIST, &list));
    TRY(SHELL(OPEN, L"fs0:\\data\\inner", &file, READ_MODE)), LIST(SHELL(FIND_IN_DIR, file, &list));
}

static void collation(void) {
    u64 *it = locate(&collation_id);
    static char name[12];
    SHOW(CALL(it, 0, it, L"abc", L"ABC")), SHOW((int64_t)CALL(it, 0, it, L"a", L"B") < 0), SHOW((int)CALL(it, 0, it, L"a", L"B") < 0);
    SHOW((u8)CALL(it, 1, it, L"Name.txt", L"[m-o]*.T?T")), SHOW((u8)CALL(it, 1, it, L"Name.txt", L"*.t"));
    SHOW((u8)CALL(it, 5, it, L"a b+c.d", 11ull, name)), CALL(it, 4, it, 11ull, name, buffer), TEXT(buffer);
    CALL(it, 2, it, buffer), TEXT(buffer), CALL(it, 3, it, buffer), TEXT(buffer);
}

static void run(u16 *line, u16 **variables) {
    say_wide("line", line), status = 77;
    TRY(SHELL(EXECUTE, &image, line, variables, &status)), TRY(status);
}

static void show_file(u16 *name) {
    TRY(SHELL(OPEN, name, &file, READ_MODE));
    size = sizeof buffer, SHELL(READ, file, &size, buffer), SHELL(CLOSE, file), SHOW(size);
    for (u64 i = 0; i < size / 2; i++) buffer[i] = buffer[i] < ' ' || buffer[i] > '~' ? '?' : buffer[i];
    buffer[size / 2] = 0, TEXT(buffer);
}

static void commands(void) {
    run(L"\\shell.efi child 0 %colour%", 0);
    run(L"\\shell.efi child 7", 0);
    run(L"\\shell.efi child 0", (u16 *[]){L"colour=blue", 0}), TEXT(SHELL(GET_ENV, L"colour"));
    run(L"echo one  \"two  three\" > out.txt", 0), run(L"\\shell.efi child 0 >> out.txt", 0), show_file(L"out.txt");
    run(L"type absent", 0);
    TRY(SHELL(EXECUTE, &image, L"\\script.nsh first second", NONE, NONE));
}

u64 efi_main(u64 self, u64 *table) {
    image = self, system = table, shell = locate(&shell_id);
    parameters = (void *)protocol_of(image, &parameters_id);
    for (u64 i = 0; i < parameters->argc; i++) TEXT(parameters->argv[i]);
    if (parameters->argc > 2 && parameters->argv[1][0] == 'c') {
        TEXT(protocol_of(image, &loaded_image_id)[7]), TEXT(SHELL(GET_ENV, L"colour"));
        size = 16, SHELL(WRITE, parameters->out, &size, L"handle\r\n"), CALL(system[8], 1, system[8], L"console\r\n");
        return parameters->argv[2][0] == '0' ? 0 : 1ull << 63 | (parameters->argv[2][0] - '0');
    }
    environment(), directories(), files(), lists(), collation(), commands();
    return 1ull << 63 | 14;
}
