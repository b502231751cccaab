/* Whatever a primary sends, a replica refuses it in one plain line or stays usable, and unless the
 * store's own checksums were forged it holds a state that the primary really had.
 *
 * Random bytes would not get past the first checksum. So a true conversation is recorded once, and
 * the input says how to spoil it: each step drops, repeats, relabels or changes a packet. */
#include <semaphore.h>
#include <sodium.h>
#include <unistd.h>

#include "server/commands/health.h"
#include "server/config/schema.h"
#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/replication/apply.h"
#include "store/journal/frame.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

enum {
    COPIED_COMMITS = 3,
    COMMITS = 7,
    PACKETS_MAX = 16,
};

struct scratch {
    char directory[PATH_MAX];
    struct store *store;
};

static struct {
    struct packet packets[PACKETS_MAX];
    size_t count;
} truth;

/* In place of the daemon's log. */
void log_line(enum log_level level, const char *format, ...)
{
    (void)level;
    (void)format;
}

static void ignore_event(enum store_event event, const char *text)
{
    (void)event;
    (void)text;
}

static void scratch_open(struct scratch *scratch, bool replica)
{
    const char *parent = access("/dev/shm", W_OK) == 0 ? "/dev/shm" : P_tmpdir;
    snprintf(scratch->directory, PATH_MAX, "%s/broomd-fuzz-XXXXXX", parent);
    REQUIRE(mkdtemp(scratch->directory) != NULL);
    struct store_options options = {
        .directory = scratch->directory,
        .replica = replica,
        .readers = 1,
        .tuning = {.epsilon = 0.01, .rehash_step = 8, .max_size = 1 << 28, .buffer_size = 1 << 20},
        .report = ignore_event,
    };
    struct store_error error;
    scratch->store = store_open(&options, &error);
    REQUIRE(scratch->store != NULL);
}

static void scratch_close(struct scratch *scratch)
{
    (void)store_close(scratch->store);
    REQUIRE(fuzz_remove_directory(scratch->directory));
}

/* The true conversation. Commit n sets the key "n" to the byte n, among other things. */

struct write {
    struct store_job job;
    char number;
    sem_t done;
};

static void write_run(struct store_job *job, struct store_txn *txn)
{
    const struct write *write = (struct write *)job;
    struct store_bytes number = {&write->number, 1}, name = {"hash", 4};
    struct store_record header;
    store_command_begin(txn, STORE_MAY_WAIT);
    if (write->number == COMMITS)
        store_clear(txn);
    store_put(txn, &(struct store_record){.key = {"n", 1}, .value = number});
    store_put(txn, &(struct store_record){.key = number, .value = name, .expires = INT64_MAX / 2});
    store_remove(txn, (struct store_bytes){&(char){(char)(write->number - 2)}, 1});
    if (!store_header_get(txn, name, &header))
        store_collection_create(txn, name, STORE_HASH, &header);
    store_member_put(txn, &header, number, number);
    REQUIRE(store_command_end(txn) == STORE_OK);
}

static void write_done(struct store_job *job, enum store_status status)
{
    REQUIRE(status == STORE_OK);
    sem_post(&((struct write *)job)->done);
}

static void commit(struct store *store, int number)
{
    struct write write = {.job = {.run = write_run, .done = write_done}, .number = (char)number};
    sem_init(&write.done, 0, 0);
    store_submit(store, &write.job);
    while (sem_wait(&write.done) != 0)
        continue;
    sem_destroy(&write.done);
}

static void record(enum packet_kind kind, const char *data, size_t size)
{
    REQUIRE(truth.count < PACKETS_MAX);
    struct slice payload = {size > 0 ? fuzz_copy(data, size) : "", size};
    truth.packets[truth.count++] = (struct packet){kind, COMMITS, payload};
}

static void record_copy(struct store *store, struct store_point *point)
{
    struct store_error error;
    struct store_copy *copy = store_copy_open(store, point, &error);
    REQUIRE(copy != NULL && point->sequence == COPIED_COMMITS);
    struct buffer offer = {0};
    packet_write_greeting(&offer, PACKET_OFFER, &(struct greeting){.point = *point},
                          PACKET_VERSION);
    record(PACKET_OFFER, offer.data + PACKET_HEADER_SIZE, offer.size - PACKET_HEADER_SIZE);
    buffer_release(&offer);

    struct store_bytes run;
    do {
        REQUIRE(store_copy_next(copy, &run, &error));
        record(run.size > 0 ? PACKET_COPY : PACKET_COPY_END, run.data, run.size);
    } while (run.size > 0);
    store_copy_close(copy);
}

static void record_truth(void)
{
    struct scratch primary;
    struct store_point point;
    struct store_error error;
    REQUIRE(sodium_init() >= 0);
    scratch_open(&primary, false);
    store_keep_journal(primary.store, 0, UINT64_MAX);
    for (int number = 1; number <= COPIED_COMMITS; number++)
        commit(primary.store, number);
    record_copy(primary.store, &point);

    struct store_feed *feed = store_feed_open(primary.store, point, &error);
    REQUIRE(feed != NULL);
    for (int number = COPIED_COMMITS + 1; number <= COMMITS; number++) {
        struct store_bytes run;
        uint64_t sequence;
        commit(primary.store, number);
        REQUIRE(store_feed_next(feed, SECOND, &run, &sequence, &error) && run.size > 0);
        record(PACKET_COMMITS, run.data, run.size);
    }
    store_feed_close(feed);
    scratch_close(&primary);
}

/* Spoiling it. */

struct spoiler {
    struct slice input;
    struct buffer stream;
    size_t next; /* of the true packets */
    bool spoiled, forged;
};

/* Changes a few bytes and perhaps the length, and then perhaps mends the store's checksums. */
static void send_changed(struct spoiler *spoiler, struct packet packet)
{
    size_t size = packet.payload.size;
    char *bytes = fuzz_copy(packet.payload.data, size);
    uint8_t how = fuzz_byte(&spoiler->input);
    for (int edits = 1 + how % 4; edits > 0; edits--) {
        size_t at = fuzz_byte(&spoiler->input) * 256U;
        at += fuzz_byte(&spoiler->input);
        bytes[at % size] = (char)fuzz_byte(&spoiler->input);
    }
    if (how & 4)
        size -= fuzz_byte(&spoiler->input) % (size + 1);
    if (how & 8 && size >= FRAME_OVERHEAD) {
        const char *at = bytes + FRAME_SUMMED_FROM;
        struct frame frame = {.kind = (enum frame_kind)bytes_read(&at, 1), .size = size};
        at += sizeof frame.size;
        frame.commit.sequence = bytes_read(&at, 8);
        frame.commit.history = bytes_read(&at, 8);
        frame.synced = bytes_read(&at, 8);
        frame.commit.counts = counts_decode(at);
        frame_wrap(bytes, &frame, 0);
        spoiler->forged = true;
    }
    packet.payload = (struct slice){bytes, size};
    packet_write(&spoiler->stream, packet);
    free(bytes);
}

static void take_step(struct spoiler *spoiler)
{
    struct packet packet = truth.packets[spoiler->next++];
    uint8_t step = fuzz_byte(&spoiler->input) % 16;
    spoiler->spoiled |= step >= 10;
    switch (step) {
    case 10:
        spoiler->next = fuzz_byte(&spoiler->input) % truth.count;
        break;
    case 11:
        packet.kind = (enum packet_kind)(fuzz_byte(&spoiler->input) % (PACKET_KIND_END + 1));
        packet.sequence = fuzz_byte(&spoiler->input);
        packet_write(&spoiler->stream, packet);
        break;
    case 12:
        packet_write(&spoiler->stream, packet);
        spoiler->stream.data[fuzz_byte(&spoiler->input) % spoiler->stream.size] ^= 1;
        break;
    case 13:
    case 14:
    case 15:
        if (packet.payload.size > 0)
            send_changed(spoiler, packet);
        break;
    default:
        packet_write(&spoiler->stream, packet);
    }
}

/* The replica. */

static void hear(void *context, enum packet_kind kind, uint64_t sequence)
{
    if (kind == PACKET_SYNCED)
        *(uint64_t *)context = sequence;
}

/* Returns the last commit that the replica said it had synced. */
static uint64_t converse(struct node *node, struct spoiler *spoiler)
{
    uint64_t synced = 0;
    struct primary_link link = {0};
    struct applier applier = {
        .node = node, .primary = "the primary", .link = &link, .tell = hear, .context = &synced};
    for (bool open = true; open && spoiler->next < truth.count;) {
        bool alone = fuzz_byte(&spoiler->input) % 2;
        take_step(spoiler);
        if (!alone && spoiler->next < truth.count)
            continue;
        struct store_error error;
        struct slice rest = {spoiler->stream.data, spoiler->stream.size};
        open = applier_take(&applier, &rest, &error);
        REQUIRE(open || fuzz_is_plain_line(error.text));
        buffer_consume(&spoiler->stream, spoiler->stream.size - rest.size);
    }
    applier_end(&applier);
    return synced;
}

static bool visit(void *context, const struct store_record *record)
{
    *(uint64_t *)context += record->key.size > 0;
    return true;
}

static void check_data(struct store *store, const struct spoiler *spoiler, uint64_t synced)
{
    uint64_t sequence = store_point(store).sequence, keys = 0;
    struct store_txn *txn = store_reader_create(store);
    struct store_record record;
    REQUIRE(txn != NULL);
    store_command_begin(txn, STORE_MAY_WAIT);
    struct store_walk walk = {.limit = 100, .values = true, .visit = visit, .context = &keys};
    (void)store_scan(txn, &walk, &(struct store_position){0});
    bool found = store_get(txn, (struct store_bytes){"n", 1}, &record);
    if (!spoiler->forged) {
        REQUIRE(sequence == (found ? (uint64_t)record.value.data[0] : 0) && synced <= sequence);
        REQUIRE(keys == store_count(txn));
        REQUIRE(spoiler->spoiled || synced == COMMITS);
    }
    REQUIRE(store_command_end(txn) == STORE_OK || spoiler->forged);
    store_reader_destroy(txn);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (truth.count == 0)
        record_truth();
    struct scratch replica;
    struct settings settings;
    scratch_open(&replica, true);
    settings_default(&settings);
    memcpy(settings.data_dir, replica.directory, PATH_MAX);
    settings.replica_of = (struct endpoint){"primary", 1};

    struct stats_source stats = {0};
    struct health health = {0};
    struct services services = {.store = replica.store, .stats = &stats, .health = &health};
    struct node node;
    struct store_error error;
    REQUIRE(node_init(&node, &services, &settings, false, &error));
    struct spoiler spoiler = {.input = {(const char *)data, size}};
    check_data(replica.store, &spoiler, converse(&node, &spoiler));

    buffer_release(&spoiler.stream);
    scratch_close(&replica);
    node_destroy(&node);
    return 0;
}
