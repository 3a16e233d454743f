/* The names are those of the NVM Express Base Specification 1.4. */
#include "nvme.h"
#include "paging.h"
#include "pci.h"
#include "stop.h"
#include "string.h"
#include "threads.h"
#include "timer.h"
#include "x86.h"

enum { NVME_CLASS = 0x010802, NAMESPACE = 1, QUEUE_LENGTH = 16, PATIENCE_MS = 10000 };

/* The registers, counted in words of 32 bits. */
enum { CAP_HIGH = 1, CC = 5, CSTS = 7, AQA = 9, ASQ = 10, ACQ = 12, DOORBELLS = 0x400 };
enum { CC_ENABLE = 1, CC_ENTRY_SIZES = 6 << 16 | 4 << 20, CSTS_READY = 1 };

enum { CREATE_SUBMISSION_QUEUE = 1, CREATE_COMPLETION_QUEUE = 5, IDENTIFY = 6, CONTIGUOUS = 1, READ = 2 };

/* Places in what IDENTIFY tells of a namespace. */
enum { FLBAS = 26, FIRST_LBADS = 130, FORMAT_SIZE = 4 };

struct command {
    uint32_t opcode, namespace;
    uint64_t reserved, metadata, prp1, prp2;
    uint32_t cdw10, cdw11, cdw12, unused[3];
};

struct completion {
    uint32_t result, reserved;
    uint16_t head, queue, command, phase_and_status;
};

/* Two rings, by their frames. We give one command at a time, so one count serves for both. */
static struct queue {
    uint64_t id, commands, completions, sent;
} admin = {.id = 0}, io = {.id = 1};

static volatile uint32_t *registers;
static unsigned doorbell_stride, sector_size;

/* The controller reads into this frame, which then serves as a cache of one page. */
static struct mutex mutex;
static uint64_t frame, cached_page = UINT64_MAX;

/* A faster driver would sleep until an interrupt. This one lets the other threads run, and looks again. */
static void keep_waiting(uint64_t since) {
    if (uptime_ms() - since > PATIENCE_MS) panic("the NVMe controller does not answer");
    thread_yield();
}

static void run(struct queue *queue, struct command command) {
    const unsigned slot = queue->sent % QUEUE_LENGTH, next = (slot + 1) % QUEUE_LENGTH;
    /* The controller writes a 1 into each completion on its first way round the ring, and a 0 on the next. */
    const unsigned phase = !(queue->sent++ / QUEUE_LENGTH % 2);

    ((struct command *)from_physical(queue->commands))[slot] = command;
    barrier();
    registers[DOORBELLS + 2 * queue->id * doorbell_stride] = next;

    const volatile struct completion *done = (struct completion *)from_physical(queue->completions) + slot;
    for (const uint64_t since = uptime_ms(); (done->phase_and_status & 1) != phase;) keep_waiting(since);
    barrier();
    const unsigned status = done->phase_and_status >> 1;
    if (status != 0) panic("NVMe command %u failed with status %x", command.opcode, status);
    registers[DOORBELLS + (2 * queue->id + 1) * doorbell_stride] = next;
}

static void configure(uint32_t value) {
    registers[CC] = value;
    const uint32_t wanted = value & CC_ENABLE ? CSTS_READY : 0;
    for (const uint64_t since = uptime_ms(); (registers[CSTS] & CSTS_READY) != wanted;) keep_waiting(since);
}

static void set_address(unsigned place, uint64_t address) {
    registers[place] = address;
    registers[place + 1] = address >> 32;
}

static void create_queues(void) {
    configure(0); /* The firmware may have left it running. */
    registers[AQA] = (QUEUE_LENGTH - 1) << 16 | (QUEUE_LENGTH - 1);
    set_address(ASQ, admin.commands = frame_alloc());
    set_address(ACQ, admin.completions = frame_alloc());
    configure(CC_ENTRY_SIZES | CC_ENABLE);

    io.commands = frame_alloc();
    io.completions = frame_alloc();
    const uint32_t shape = (QUEUE_LENGTH - 1) << 16 | io.id;
    run(&admin, (struct command){
        .opcode = CREATE_COMPLETION_QUEUE, .prp1 = io.completions, .cdw10 = shape, .cdw11 = CONTIGUOUS});
    run(&admin, (struct command){
        .opcode = CREATE_SUBMISSION_QUEUE, .prp1 = io.commands, .cdw10 = shape, .cdw11 = io.id << 16 | CONTIGUOUS});
}

bool nvme_init(void) {
    const int place = pci_find_class(NVME_CLASS);
    if (place < 0) return false;
    pci_write(place, PCI_COMMAND, PCI_USE_MEMORY | PCI_BUS_MASTER | PCI_NO_INTERRUPT);
    const uint64_t address = (uint64_t)pci_read(place, PCI_BAR1) << 32 | (pci_read(place, PCI_BAR0) & ~0xf);
    registers = map_device(address, 2 * PAGE_SIZE);
    doorbell_stride = 1 << (registers[CAP_HIGH] & 0xf);
    create_queues();

    frame = frame_alloc();
    run(&admin, (struct command){.opcode = IDENTIFY, .namespace = NAMESPACE, .prp1 = frame});
    const uint8_t *identity = from_physical(frame);
    sector_size = 1 << identity[FIRST_LBADS + FORMAT_SIZE * (identity[FLBAS] & 0xf)];
    return sector_size >= 512 && sector_size <= PAGE_SIZE;
}

static void read_page(uint64_t page) {
    const uint64_t count = PAGE_SIZE / sector_size, first = page * count;
    run(&io, (struct command){
        .opcode = READ, .namespace = NAMESPACE, .prp1 = frame,
        .cdw10 = first, .cdw11 = first >> 32, .cdw12 = count - 1});
    cached_page = page;
}

void disk_read(uint64_t offset, void *buffer, size_t count) {
    mutex_lock(&mutex);
    for (size_t done = 0, part; done < count; done += part) {
        const uint64_t page = (offset + done) / PAGE_SIZE, within = (offset + done) % PAGE_SIZE;
        part = count - done < PAGE_SIZE - within ? count - done : PAGE_SIZE - within;
        if (page != cached_page) read_page(page);
        memcpy((char *)buffer + done, from_physical(frame + within), part);
    }
    mutex_unlock(&mutex);
}
