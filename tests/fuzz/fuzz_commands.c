/* Any data commands, with any arguments, against a real store: each gives exactly one well-formed
 * reply, and afterwards every collection's count, walk and lookups agree. */
#include <semaphore.h>
#include <sodium.h>

#include "server/commands/call.h"
#include "server/commands/cursors.h"
#include "server/commands/health.h"
#include "server/commands/index.h"
#include "server/config/live.h"
#include "server/monitor/clients.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

#define GROUPS(X)                                                                                  \
    X(string) X(substring) X(number) X(set) X(algebra) X(hash) X(sampling) X(bloom) X(match) X(key)
#define DECLARE(name) extern const struct command name##_commands[];
#define ADD(name) command_index_add(name##_commands);

GROUPS(DECLARE)

enum {
    ARGUMENTS_MAX = 40,
    DATABASES = 3,
    LITERAL = 192, /* from this byte on, an argument is taken from the input itself */
};

static const char *const keys[] = {"a", "b", "c", ""};

/* clang-format off */
static const char *const words[] = {
    "a", "b", "", "0", "1", "2", "-3", "9", "0.5", "inf", "9223372036854775807",
    "-9223372036854775808", "*", "a*", "match", "count", "limit", "withvalues", "replace", "get",
    "nx", "items", "nocreate", "capacity", "error", "expansion", "nonscaling", "a.b", "::/0", "::1",
    "db",
};
/* clang-format on */

static char directory[] = "/tmp/fuzz_commands-XXXXXX";
static struct budget memory = {.limit = 256 << 10};
static struct live_settings settings;
static struct client client;
static struct health health = {.readable_until = HEALTH_ALWAYS_READABLE};
static struct services services = {.settings = &settings, .memory = &memory, .health = &health};

/* The writer thread's, from store_submit() until `done`. */
static struct {
    struct slice input;
    sem_t done;
} trial;

static struct slice take_argument(struct slice *input, bool is_key)
{
    size_t choice = fuzz_byte(input);
    if (is_key)
        return slice_of(keys[choice % COUNT_OF(keys)]);
    if (choice < LITERAL)
        return slice_of(words[choice % COUNT_OF(words)]);
    struct slice literal = {input->data, (choice - LITERAL) % (input->size + 1)};
    *input = (struct slice){input->data + literal.size, input->size - literal.size};
    return literal;
}

static void require_one_reply(const struct buffer *reply)
{
    const char *at = reply->data;
    const char *end = at + reply->size;
    for (long wanted = 1; wanted > 0; wanted--) {
        REQUIRE(at < end && strchr("+-:$*~%_#", *at));
        const char *line_end = memmem(at, (size_t)(end - at), "\r\n", 2);
        REQUIRE(line_end != NULL);
        char type = *at;
        long length = strchr("$*~%", type) ? strtol(at + 1, NULL, 10) : -1;
        at = line_end + 2;
        if (length >= 0 && type == '$')
            at += length + 2;
        else if (length >= 0)
            wanted += type == '%' ? 2 * length : length;
    }
    REQUIRE(at == end);
}

/* Returns false if the command wants another job. */
static bool run_command(struct store_txn *txn, struct slice *input)
{
    const struct command *command = command_at(fuzz_byte(input) % command_count());
    size_t shape = fuzz_byte(input);
    size_t argc = (size_t)abs(command->arity);
    if (command->arity < 0)
        argc += shape / 2 % (shape < LITERAL ? 4 : ARGUMENTS_MAX - argc);
    struct slice argv[ARGUMENTS_MAX] = {slice_of(command->name)};
    for (size_t i = 1; i < argc; i++)
        argv[i] = take_argument(input, command_keys_hold(command->keys, i, argc));

    struct reply reply = {.buffer.budget = &memory, .resp3 = shape % 2};
    struct call call = {
        .command = command,
        .argv = argv,
        .argc = argc,
        .reply = &reply,
        .txn = txn,
        .client = &client,
        .services = &services,
        .max_value_size = 4096,
    };
    store_select(txn, (unsigned)(shape / 8 % DATABASES));
    store_command_begin(txn, STORE_MAY_WAIT);
    command->run(&call);
    if (reply.buffer.failed)
        store_txn_fail(txn, STORE_ENOMEM);
    enum store_status status = store_command_end(txn);
    if (status == STORE_OK)
        require_one_reply(&reply.buffer);
    else
        REQUIRE(reply.buffer.failed || status == STORE_NEXT_GROUP || status == STORE_RESTART);
    buffer_release(&reply.buffer);
    REQUIRE(memory.used == 0);
    return status != STORE_NEXT_GROUP;
}

struct audit {
    struct store_txn *txn;
    const struct store_record *header; /* NULL among the keys */
    uint64_t count;
};

static uint64_t audit_all(struct store_txn *txn, const struct store_record *header);

/* NOLINTNEXTLINE(misc-no-recursion): from the keys to their members, and no further */
static bool audit_record(void *context, const struct store_record *record)
{
    struct audit *audit = context;
    struct store_record found;
    audit->count++;
    if (audit->header) {
        REQUIRE(store_member_get(audit->txn, audit->header, record->key, &found.value));
    } else {
        REQUIRE(store_get(audit->txn, record->key, &found) && found.type == record->type);
        REQUIRE(!record_is_collection(&found) || audit_all(audit->txn, &found) == found.count);
    }
    REQUIRE(fuzz_equal(slice_of_bytes(found.value), slice_of_bytes(record->value)));
    return true;
}

static uint64_t audit_all(struct store_txn *txn, const struct store_record *header)
{
    struct audit audit = {txn, header, 0};
    struct store_walk walk = {header, {"", 0}, SIZE_MAX, true, audit_record, &audit};
    REQUIRE(!store_scan(txn, &walk, &(struct store_position){0}));
    return audit.count;
}

/* The data stays from job to job, so that it is met in the buffer and in LMDB too. */
static void run_job(struct store_job *job, struct store_txn *txn)
{
    (void)job;
    while (trial.input.size > 0 && run_command(txn, &trial.input))
        continue;
    store_command_begin(txn, STORE_MAY_WAIT);
    for (unsigned database = 0; database < DATABASES; database++) {
        store_select(txn, database);
        REQUIRE(audit_all(txn, NULL) == store_count(txn));
    }
    REQUIRE(store_command_end(txn) == STORE_OK);
}

static void finish_job(struct store_job *job, enum store_status status)
{
    (void)job;
    REQUIRE(status == STORE_OK);
    sem_post(&trial.done);
}

static void tear_down(void)
{
    store_close(services.store);
    fuzz_remove_directory(directory);
}

static void set_up(void)
{
    REQUIRE(sodium_init() >= 0 && mkdtemp(directory) && sem_init(&trial.done, 0, 0) == 0);
    GROUPS(ADD)
    live_init(&settings, &(struct settings){.epsilon = 0.25, .databases = DATABASES}, NULL, NULL);
    struct store_options options = {
        .directory = directory,
        .nosync = true,
        .tuning = {.epsilon = 0.25, .rehash_step = 8, .max_size = 1 << 30, .buffer_size = 1 << 20},
        .report = fuzz_report,
    };
    struct store_error error;
    services.store = store_open(&options, &error);
    fuzz_require(services.store != NULL, error.text, __FILE__, __LINE__);
    services.cursors = cursors_create();
    REQUIRE(services.cursors && atexit(tear_down) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!services.store)
        set_up();
    struct store_job job = {.run = run_job, .done = finish_job};
    trial.input = (struct slice){(const char *)data, size};
    store_submit(services.store, &job);
    while (sem_wait(&trial.done) != 0)
        continue;
    return 0;
}
