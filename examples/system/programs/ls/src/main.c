#include <stdio.h>
#include <system.h>

int main(int count, char *arguments[]) {
    const char *path = count > 1 ? arguments[1] : "/";
    const int folder = open(path);
    if (folder < 0) return report(path, folder);

    char name[NAME_SIZE];
    int result;
    while ((result = next_name(folder, name)) > 0) printf("%s\n", name);
    return result < 0 ? report(path, result) : 0;
}
