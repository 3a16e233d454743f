#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <system.h>

enum { LINE_SIZE = 256 };

/* Cuts the line at its spaces, ends the list with a null, and returns how many words there are. */
static int split(char *line, char *words[]) {
    int count = 0;
    for (char *c = line; *c; c++) {
        if (*c == ' ' || *c == '\n') *c = '\0';
        else if (c == line || c[-1] == '\0') words[count++] = c;
    }
    words[count] = NULL;
    return count;
}

/* Waits for one child, or with 0 for all of them. */
static void wait_for(int wanted) {
    int child, status;
    while ((child = wait(&status)) > 0) {
        if (status != 0) printf("[%d] ended with status %d\n", child, status);
        if (child == wanted) return;
    }
}

static void run(char *words[], int count) {
    const bool in_background = count > 1 && strcmp(words[count - 1], "&") == 0;
    if (in_background) words[count - 1] = NULL;

    char path[sizeof "/bin/" + LINE_SIZE] = "/bin/";
    if (words[0][0] != '/') {
        memcpy(path + strlen(path), words[0], strlen(words[0]) + 1);
        words[0] = path;
    }

    const int child = spawn(words);
    if (child < 0) report(words[0], child);
    else if (!in_background) wait_for(child);
}

int main(void) {
    for (;;) {
        char line[LINE_SIZE], *words[LINE_SIZE / 2 + 1];
        printf("$ ");
        const long length = read(INPUT, line, sizeof line - 1);
        if (length <= 0) return 0;
        line[length] = '\0';

        const int count = split(line, words);
        if (count == 0) continue;
        if (strcmp(words[0], "exit") == 0) return 0;
        if (strcmp(words[0], "wait") == 0) wait_for(0);
        else run(words, count);
    }
}
