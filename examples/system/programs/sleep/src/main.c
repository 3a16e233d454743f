#include <stdlib.h>
#include <system.h>

int main(int count, char *arguments[]) {
    sleep_ms(1000 * (count > 1 ? atol(arguments[1]) : 1));
    return 0;
}
