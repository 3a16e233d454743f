// The statements of a Multiboot kernel that polls the first USB keyboard, with interrupts off. It prints the usage of
// each key that goes down, and passes at Enter. `LOOK` is what it does while it waits, besides reading the event ring.

typedef volatile unsigned word;
word *const contexts = (word *)0x500000, *const table = contexts + 0x400, *const events = contexts + 0x800,
            *const input = contexts + 0xc00, *const output = contexts + 0x1000, *const report = contexts + 0x1400;
word *commands = contexts + 0x1800, *control = contexts + 0x1c00, *keys = contexts + 0x2000, *event = events;
enum { CYCLE = 1, IOC = 0x20, IDT = 0x40, PORT = 5, USBCMD = 0x10, USBSTS, CRCR = 0x16, DCBAAP = 0x1c, CONFIG = 0x1e };
enum { PORTSC = 0x10c + 4 * PORT, ERSTSZ = 0x40a, ERSTBA = 0x40c, ERDP = 0x40e, DOORBELLS = 0x800 };
enum { NORMAL = 1, SETUP, STATUS = 4, ENABLE_SLOT = 9, ADDRESS = 11, CONFIGURE, TRANSFERRED = 32, COMPLETED };

unsigned config(int slot, int offset) {
  unsigned value;
  outl(0xcf8, 0x80000000 | slot << 11 | offset);
  asm volatile("inl %1, %0" : "=a"(value) : "d"((short)0xcfc));
  return value;
}
int slot = 0;
while (config(slot, 8) >> 8 != 0x0c0330) slot++;
word *const xhci = (word *)(config(slot, 0x10) & ~15);

void point(int at, word *to, int flags) { xhci[at] = (unsigned)to | flags, xhci[at + 1] = 0; }
void put(word **ring, int type, unsigned flags, unsigned parameter, unsigned length) {
  (*ring)[0] = parameter, (*ring)[2] = length, (*ring)[3] = type << 10 | flags | CYCLE;
  *ring += 4;
}
void ring(int doorbell, int target, int awaited) {
  xhci[DOORBELLS + doorbell] = target;
  for (int type = 0; type != awaited; point(ERDP, event += 4, 8)) {
    while (!(event[3] & CYCLE)) LOOK;
    type = event[3] >> 10 & 0x3f;
  }
}
void command(int type) { put(&commands, type, 1 << 24, (unsigned)input, 0), ring(0, 0, COMPLETED); }

for (word *each = contexts; each < keys + 0x400; each++) *each = 0;
xhci[USBCMD] = 0;
while (!(xhci[USBSTS] & 1));
xhci[USBCMD] = 2;
while (xhci[USBCMD] & 2);
contexts[2] = (unsigned)output, table[0] = (unsigned)events, table[2] = 256;
xhci[CONFIG] = xhci[ERSTSZ] = 1;
point(DCBAAP, contexts, 0), point(CRCR, commands, CYCLE), point(ERDP, events, 0), point(ERSTBA, table, 0);
xhci[USBCMD] = 1;
xhci[PORTSC] = 0x210;
while (!(xhci[PORTSC] & 2));

command(ENABLE_SLOT);
input[1] = 3, input[8] = 3 << 27 | 3 << 20, input[9] = PORT << 16;
input[17] = 64 << 16 | 4 << 3, input[18] = (unsigned)control | CYCLE;
command(ADDRESS);
input[1] = 9, input[32] = 6 << 16, input[33] = 8 << 16 | 7 << 3, input[34] = (unsigned)keys | CYCLE;
command(CONFIGURE);
put(&control, SETUP, IDT, 0x10900, 8), put(&control, STATUS, IOC | 1 << 16, 0, 0), ring(1, 1, TRANSFERRED);

print("ready\n");
for (;;) {
  put(&keys, NORMAL, IOC, (unsigned)report, 8), ring(1, 3, TRANSFERRED);
  unsigned char usage = report[0] >> 16;
  if (usage == 0x28) outb(0xf4, 0x10);
  if (usage) outb(0x3f8, 'a' + usage - 4);
}
