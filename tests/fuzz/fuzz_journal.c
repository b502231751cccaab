/* The input writes a journal and then spoils it: before the checksums are made, which gets past
 * them, or afterwards. A replay gives whole commits in order, exactly as they were written, and
 * never succeeds with fewer than the journal vouches for. */
#include <unistd.h>
#include <xxhash.h>

#include "store/journal/frame.h"
#include "store/journal/replay.h"
#include "tests/fuzz/fuzz.h"

enum {
    JOURNAL_ID = 7,
    COMMITS_MAX = 8,
    EFFECTS_MAX = 3,
    SIZE_STEP = 40, /* so that a byte can ask for a shortened name, or a long value */
    TEXT_MAX = 64 * SIZE_STEP,
    EFFECT_MAX = 2 * TEXT_MAX + STORE_NAME_MAX + 128,
    PLAN_SIZE = 12,
    SYNC_POINT_OFFSET = SEGMENT_HEADER_SIZE - 16,
};

struct script {
    struct slice input;
    struct slice plan; /* of the spoiling. It comes first, so that a short input has one too */
    bool forges;       /* instead */
    bool forged;       /* something was changed before its checksum was made */
    bool spoiled;      /* or afterwards */
    bool concealed;    /* and so may the sync point or the mark that would have shown it */

    int fd;
    struct segment_header header;
    uint64_t offset;

    uint64_t commits;
    size_t ends[COMMITS_MAX + 1]; /* of each commit's body */
    char bodies[COMMITS_MAX * EFFECTS_MAX * EFFECT_MAX];
};

static char directory[] = "/tmp/broomd-fuzz-XXXXXX";

/* These stand in for the C library's, to spare the disk. */
int fsync(int fd)
{
    return fd < 0;
}

int fdatasync(int fd)
{
    return fsync(fd);
}

static void remove_directory(void)
{
    segments_remove_all(directory);
    rmdir(directory);
}

static bool forges_now(struct script *script)
{
    return script->forges && fuzz_byte(&script->input) >= 0xe0;
}

static size_t take_offset(struct slice *input, size_t size)
{
    size_t high = fuzz_byte(input);
    return (high << 8 | fuzz_byte(input)) % size;
}

static void forge(struct script *script, char *bytes, size_t size)
{
    while (size > 0 && forges_now(script)) {
        size_t offset = take_offset(&script->input, size);
        bytes[offset] = (char)fuzz_byte(&script->input);
        script->forged = true;
    }
}

static struct store_bytes take_text(struct script *script, char out[TEXT_MAX])
{
    size_t size = fuzz_byte(&script->input);
    size = size < 192 ? size % 16 : (size - 192) * SIZE_STEP;
    return (struct store_bytes){memset(out, fuzz_byte(&script->input), size), size};
}

static char *write_effect(struct script *script, char *out)
{
    char key[TEXT_MAX], value[TEXT_MAX], scratch[STORE_NAME_MAX];
    uint8_t choice = fuzz_byte(&script->input);
    struct effect effect = {.kind = EFFECT_PUT + choice % 3};
    if (effect.kind == EFFECT_CLEAR)
        return effect_write(out, &effect);

    struct store_record record = {.type = fuzz_byte(&script->input) % (STORE_DATABASE_TABLE + 1)};
    record.key = take_text(script, key);
    if (record.type == STORE_DATABASE_TABLE)
        record.key.size = 0;
    record.value = take_text(script, value);
    record.database = record_is_key(&record) && choice & 128;
    record.collection = record.type != STORE_STRING;
    record.expires = record_is_key(&record) ? choice & 16 : STORE_NO_EXPIRY;
    effect.existed = choice & 32;
    effect.old_expires = choice & 64;
    effect.name = record_name(&record, scratch);
    char *stored = effect_write(out, &effect);
    size_t size = record_size(&record);
    record_encode(&record, effect.name, stored);
    forge(script, out, (size_t)(stored - out) + size);
    uint64_t seed =
        XXH3_64bits(stored - effect.name.size - (choice & 64 ? 8 : 0), effect.name.size);
    bytes_store(stored, 8, XXH3_64bits_withSeed(stored + 8, size - 8, seed));
    return stored + size;
}

static void write_frame(struct script *script, enum frame_kind kind, struct store_bytes body)
{
    static char bytes[FRAME_OVERHEAD + EFFECTS_MAX * EFFECT_MAX];
    struct frame frame = {.kind = kind,
                          .size = FRAME_OVERHEAD + body.size,
                          .commit = {.sequence = script->commits, .history = script->header.salt},
                          .synced = script->commits - (kind == FRAME_COMMIT)};
    if (forges_now(script)) {
        frame.kind = fuzz_byte(&script->input) % 8;
        frame.commit.sequence -= fuzz_byte(&script->input) % 4;
        frame.synced = fuzz_byte(&script->input);
        script->forged = true;
    }
    bytes_copy(bytes + FRAME_HEADER_SIZE, body);
    frame_wrap(bytes, &frame, script->header.salt);
    if (forges_now(script)) {
        frame.size -= (uint64_t)(int8_t)fuzz_byte(&script->input) * fuzz_byte(&script->input);
        frame_write_header(bytes, &frame, script->header.salt);
        script->forged = true;
    }
    struct store_bytes whole = {bytes, FRAME_OVERHEAD + body.size};
    REQUIRE(segment_write(script->fd, whole, script->offset) == 0);
    script->offset += whole.size;
}

static void write_commit(struct script *script)
{
    char *body = script->bodies + script->ends[script->commits], *end = body;
    for (int effects = fuzz_byte(&script->input) % (EFFECTS_MAX + 1); effects > 0; effects--)
        end = write_effect(script, end);
    script->ends[++script->commits] = (size_t)(end - script->bodies);
    write_frame(script, FRAME_COMMIT, (struct store_bytes){body, (size_t)(end - body)});
}

static void spoil(struct script *script)
{
    static const char zeros[512];
    char path[PATH_MAX];
    segment_path(path, directory, script->header.first);
    size_t offset = take_offset(&script->plan, script->offset);
    uint8_t how = fuzz_byte(&script->plan) % 4, byte = fuzz_byte(&script->plan);
    if (how == 0)
        REQUIRE(pwrite(script->fd, &byte, 1, (off_t)offset) == 1);
    else if (how == 1)
        REQUIRE(pwrite(script->fd, zeros, (size_t)2 * byte, (off_t)offset) >= 0);
    else if (how == 2)
        REQUIRE(ftruncate(script->fd, (off_t)offset) == 0);
    else
        unlink(path);
    script->concealed |=
        script->spoiled || (how < 2 && offset >= SYNC_POINT_OFFSET && offset < SEGMENT_HEADER_SIZE);
    script->spoiled = true;
}

/* Returns whether another follows. */
static bool write_segment(struct script *script)
{
    script->header = (struct segment_header){
        .journal = JOURNAL_ID, .first = script->commits + 1, .salt = ~script->commits};
    script->offset = SEGMENT_HEADER_SIZE;
    REQUIRE(segment_create(directory, &script->header, &script->fd) == 0);
    while (script->commits < COMMITS_MAX && fuzz_byte(&script->input) % 4 != 0)
        write_commit(script);
    bool continued = script->commits >= script->header.first && fuzz_byte(&script->input) % 2;
    write_frame(script, continued ? FRAME_CONTINUED : FRAME_MARK, (struct store_bytes){"", 0});
    script->header.synced = script->commits;
    REQUIRE(segment_write_sync_point(script->fd, &script->header) == 0);
    if (!script->forges && fuzz_byte(&script->plan) % 2)
        spoil(script);
    close(script->fd);
    return continued;
}

static void compare(const struct script *script, const struct replay *replay)
{
    struct memtables memtables = {0};
    write_buffer_hold(replay->buffer, &memtables);
    REQUIRE(replay->commit.sequence <= script->commits);
    size_t at = script->ends[replay->checkpoint->commit.sequence];
    struct entry_walk walk = {.memtables = &memtables, .place = place_of(0, MEMTABLE_START)};
    while (entry_walk_next(&walk, VERSION_ROLLED_BACK)) {
        REQUIRE(memcmp(walk.entry->effect, script->bodies + at, effect_size(&walk.effect)) == 0);
        at += effect_size(&walk.effect);
    }
    REQUIRE(at == script->ends[replay->commit.sequence]);
    write_buffer_let_go(replay->buffer, &memtables);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static bool ready;
    static struct script script;
    static const struct secret secret;
    REQUIRE(ready || (mkdtemp(directory) && atexit(remove_directory) == 0));
    ready = true;
    memset(&script, 0, offsetof(struct script, bodies));
    if (size < PLAN_SIZE)
        return 0;
    script.plan = (struct slice){(const char *)data, PLAN_SIZE};
    script.input = (struct slice){(const char *)data + PLAN_SIZE, size - PLAN_SIZE};
    script.forges = fuzz_byte(&script.plan) % 2;
    uint8_t start = fuzz_byte(&script.plan);
    while (write_segment(&script))
        continue;

    struct checkpoint checkpoint = {
        .journal = JOURNAL_ID, .needs_journal = start < 0xe0, .lineage.count = 1};
    checkpoint.flushing = checkpoint.commit.sequence = start % (script.commits + 1);
    struct write_buffer buffer;
    write_buffer_init(&buffer, 0);
    write_buffer_rebase(&buffer, &checkpoint, 1, 1);
    struct replay replay = {
        .directory = directory, .secret = &secret, .checkpoint = &checkpoint, .buffer = &buffer};
    struct store_error error;
    if (!replay_run(&replay, &error)) {
        REQUIRE(replay.damaged && (script.forged || script.spoiled));
        REQUIRE(fuzz_is_plain_line(error.text) && strstr(error.text, directory));
    } else if (checkpoint.needs_journal && !script.forged && !script.concealed) {
        REQUIRE(replay.commit.sequence == script.commits);
    }
    compare(&script, &replay);

    segments_free(&replay.segments);
    write_buffer_destroy(&buffer);
    segments_remove_all(directory);
    return 0;
}
