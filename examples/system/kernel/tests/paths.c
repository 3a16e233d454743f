#include <osdev/test.h>
#include "files.h"

TEST(a_path_leads_through_the_disks_folders) {
    struct file file;
    CHECK(find_file("/disk/notes/hello.txt", &file));
    CHECK(!file.is_folder);
    CHECK(!find_file("/disk/notes/hello", &file));
}
