// rule: does-not-recover
// says: the power failed right after a write to sector 100; then the write to sector 10
// flags: --seeds 100 --faults power-cut
// disk: ide
#include "journal.h"

void kmain(void) {
    recover();
    check("the accounts agree", is_balanced());
    for (int amount = 1; amount <= 3 && !failed; amount++) transfer(amount);
    finish();
}
