#include <stdio.h>
#include <system.h>

static long print_file(const char *path) {
    const int file = open(path);
    if (file < 0) return file;
    char buffer[1024];
    long length;
    while ((length = read(file, buffer, sizeof buffer)) > 0) write(OUTPUT, buffer, length);
    close(file);
    return length;
}

int main(int count, char *arguments[]) {
    for (int i = 1; i < count; i++) {
        const long result = print_file(arguments[i]);
        if (result < 0) return report(arguments[i], result);
    }
    return 0;
}
