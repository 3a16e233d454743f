/* Finds the base revision tag and the requests in the loaded kernel. */
#include "loader.h"

enum { MAX_REQUESTS = 256, ID_SIZE = 32, REQUEST_SIZE = 48 };

static const u64 start_marker[] = LIMINE_REQUESTS_START_MARKER, end_marker[] = LIMINE_REQUESTS_END_MARKER;
static const u64 tag_magic[] = LIMINE_BASE_REVISION(0), request_magic[] = {LIMINE_COMMON_MAGIC};

u64 base_revision;
static u64 *requests[MAX_REQUESTS], *tag;
static u32 request_count, tag_count;

static void add_request(u64 *request) {
    if (request_count == MAX_REQUESTS) fail("%s has more than %u requests", kernel.path, MAX_REQUESTS);
    requests[request_count++] = request;
}

static bool begins(const u64 *word, const u64 *magic) { return word[0] == magic[0] && word[1] == magic[1]; }

/* False at an end marker. Zero-filled memory holds nothing, so only what came from the file is searched. */
static bool scan(const struct segment *segment) {
    u64 *word = in_kernel(ALIGN_UP(segment->start, 8), 0), *end = in_kernel(segment->file_end, 0);
    for (; word + 2 <= end; word++) {
        if (begins(word, end_marker)) return false;
        if (begins(word, start_marker) && begins(word + 2, start_marker + 2)) request_count = tag_count = 0;
        else if (begins(word, tag_magic)) tag = word, tag_count++;
        else if (begins(word, request_magic)) add_request(word);
    }
    return true;
}

static void accept_base_revision(void) {
    if (tag_count > 1) fail("%s has %u base revision tags; define one, in one source file", kernel.path, tag_count);
    base_revision = tag[2];
    if (base_revision > MAX_BASE_REVISION)
        fail("%s asks for base revision %u; only 0 to %u are supported", kernel.path, (unsigned)tag[2], MAX_BASE_REVISION);
    tag[1] = base_revision;
    tag[2] = 0;
}

static void read_request_list(void) {
    request_count = 0;
    for (u64 at = kernel.request_list, address; (address = *(u64 *)in_kernel(at, 8)); at += 8)
        add_request(in_kernel(address, REQUEST_SIZE));
}

void find_requests(void) {
    for (u32 i = 0; i < kernel.segment_count && scan(&kernel.segments[i]); i++) {}
    if (tag_count) accept_base_revision();
    if (base_revision == 0 && kernel.request_list) read_request_list();
    for (u32 i = 0; i < request_count; i++)
        for (u32 j = 0; j < i; j++)
            if (same_bytes(requests[i] + 2, requests[j] + 2, ID_SIZE / 2))
                fail("%s has the request %x twice; define it in one source file", kernel.path, requests[i][2]);
}

void *find_request(u64 id, u64 more_id) {
    for (u32 i = 0; i < request_count; i++)
        if (requests[i][2] == id && requests[i][3] == more_id) return requests[i];
    return NULL;
}
