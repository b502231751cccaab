#include "server/config/schema.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/param.h>

#include "filter/broom.h"

#define KB (UINT64_C(1) << 10)
#define MB (UINT64_C(1) << 20)
#define TB (UINT64_C(1) << 40)

#define FIELD(member, kind)                                                                        \
    .type = &type_##kind, .offset = offsetof(struct settings, member),                             \
    .size = sizeof(((struct settings *)NULL)->member)
#define SETTING(member, kind) .name = #member, FIELD(member, kind)

const struct setting setting_table[] = {
    {SETTING(bind, address), .initial = "127.0.0.1", .help = "IPv4 or IPv6 address to listen on"},
    {SETTING(port, number_or_off), .min = 1, .max = 65535, .initial = "7464",
     .help = "TCP port for clients"},
    {SETTING(tls_port, number_or_off), .min = 1, .max = 65535, .initial = "off",
     .help = "TCP port for clients that use TLS"},
    {SETTING(tls_cert_file, file_or_off), .flags = SETTING_LIVE, .initial = "off",
     .help = "This node's certificate, followed by any intermediate ones"},
    {SETTING(tls_key_file, file_or_off), .flags = SETTING_LIVE, .initial = "off",
     .help = "The private key of that certificate"},
    {SETTING(tls_ca_cert_file, file_or_off), .flags = SETTING_LIVE, .initial = "off",
     .help = "The authorities that vouch for clients and for the primary"},
    {SETTING(tls_auth_clients, yes_no), .flags = SETTING_LIVE, .initial = "no",
     .help = "Whether clients of tls_port must show a certificate"},
    {SETTING(tls_replication, yes_no), .flags = SETTING_LIVE, .initial = "no",
     .help = "Whether a replica reaches its primary over TLS"},
    {SETTING(unix_socket, file_or_off), .initial = "off", .help = "Socket file for local clients"},
    {SETTING(unix_socket_mode, mode), .initial = "600",
     .help = "Permissions of the socket file, in octal"},
    {SETTING(data_dir, path), .initial = "./data",
     .help = "Directory of the database, created if missing"},
    {SETTING(epsilon, epsilon), .flags = SETTING_LIVE, .initial = "1/256",
     .help = "Bound on the share of misses that reach the disk"},
    {SETTING(filter, filter), .initial = "adaptive",
     .help = "Whether the filter repairs its false positives"},
    {SETTING(rehash_step, number), .min = BROOM_REHASH_STEP_MIN, .max = 1000000,
     .flags = SETTING_LIVE, .initial = "8", .help = "Keys rehashed for each repair"},
    {.name = "durability",
     FIELD(nosync, durability),
     .initial = "sync",
     .help = "Whether a write is on disk before its reply"},
    {SETTING(threads, threads), .min = 1, .max = 256, .initial = "auto",
     .help = "Network threads; auto is one per core"},
    {SETTING(read_threads, number), .min = 1, .max = 1024, .initial = "32",
     .help = "Reads that may wait for the disk at once"},
    {SETTING(databases, number), .min = 1, .max = STORE_DATABASES_MAX, .initial = "1",
     .help = "How many databases SELECT may choose from"},
    {SETTING(write_buffer_size, size), .min = MB, .max = TB, .flags = SETTING_LIVE,
     .initial = "128mb", .help = "RAM for the writes that are not in LMDB yet"},
    {SETTING(header_cache_size, size), .min = MB, .max = TB, .flags = SETTING_LIVE,
     .initial = "128mb", .help = "RAM for the headers of sets and hashes"},
    {SETTING(max_db_size, size), .min = 256 * KB, .max = 64 * TB, .flags = SETTING_LIVE,
     .initial = "1tb", .help = "Size of the data at which writes are refused"},
    {SETTING(max_value_size, size), .min = 1, .max = STORE_VALUE_MAX, .flags = SETTING_LIVE,
     .initial = "64mb", .help = "Largest value that a client may write"},
    {SETTING(max_clients, number), .min = 1, .max = 1000000, .flags = SETTING_LIVE,
     .initial = "10000", .help = "Clients connected at once"},
    {SETTING(max_client_memory, size), .min = MB, .max = TB, .flags = SETTING_LIVE,
     .initial = "1gb", .help = "RAM for all connections' buffers together"},
    {SETTING(max_command_seconds, number_or_off), .min = 1, .max = 1000000, .flags = SETTING_LIVE,
     .initial = "60", .help = "How long one command may hold up others"},
    {SETTING(password, password), .flags = SETTING_LIVE | SETTING_SECRET, .initial = "",
     .help = "What clients must send with AUTH"},
    {SETTING(acl_file, file_or_off), .initial = "off",
     .help = "Users and what each may do, in the syntax of Redis's ACL file"},
    {SETTING(allow_unauthenticated, yes_no), .initial = "no",
     .help = "Allow binding beyond loopback with no password"},
    {SETTING(slowlog_microseconds, number_or_negative), .redis_name = "slowlog-log-slower-than",
     .max = INT32_MAX, .flags = SETTING_LIVE, .initial = "10000",
     .help = "A command that takes this long goes to SLOWLOG; -1 for none"},
    {SETTING(slowlog_length, number), .redis_name = "slowlog-max-len", .max = 100000,
     .flags = SETTING_LIVE, .initial = "128", .help = "Entries that SLOWLOG keeps"},
    {SETTING(metrics_port, number_or_off), .min = 1, .max = 65535, .initial = "off",
     .help = "TCP port for Prometheus's /metrics"},
    {SETTING(dns_port, number_or_off), .min = 1, .max = 65535, .initial = "off",
     .help = "UDP port for DNS queries about lists"},
    {SETTING(dns_bind, address), .initial = "127.0.0.1", .help = "The address of dns_port"},
    {SETTING(dns_zones, zones), .flags = SETTING_LIVE, .initial = "",
     .help = "Which lists answer under which DNS names"},
    {SETTING(dns_ttl, number), .max = INT32_MAX, .flags = SETTING_LIVE, .initial = "300",
     .help = "Seconds for which resolvers may keep an answer or a denial"},
    {SETTING(replica_of, endpoint), .initial = "", .help = "The primary to follow"},
    {SETTING(primary_user, user), .flags = SETTING_LIVE, .initial = "default",
     .help = "The user as whom this node logs in to its primary"},
    {SETTING(primary_password, password), .flags = SETTING_LIVE | SETTING_SECRET, .initial = "",
     .help = "What this node sends to its primary"},
    {SETTING(announce_address, endpoint), .initial = "",
     .help = "Where others reach this replica, if not at its own address and port"},
    {SETTING(replica_priority, number), .max = INT32_MAX, .flags = SETTING_LIVE, .initial = "100",
     .help = "For Sentinel: the lowest is promoted first, and 0 never"},
    {SETTING(replica_backlog_size, size), .min = KB, .max = 64 * TB, .flags = SETTING_LIVE,
     .initial = "1gb", .help = "Journal kept on disk for replicas that are behind"},
    {SETTING(replica_max_lag_seconds, number_or_off), .min = 1, .max = INT32_MAX,
     .flags = SETTING_LIVE, .initial = "off",
     .help = "A replica that is further behind, or cut off for longer, refuses reads"},
    {SETTING(sync_replicas, number), .max = 256, .flags = SETTING_LIVE, .initial = "0",
     .help = "Replicas that must have synced a write before it is acknowledged"},
    {SETTING(sync_timeout_ms, number), .min = 1000, .max = 3600000, .flags = SETTING_LIVE,
     .initial = "5000", .help = "How long a write waits for those replicas"},
};

const size_t setting_count = sizeof setting_table / sizeof *setting_table;

_Static_assert(sizeof setting_table / sizeof *setting_table <= 64, "a set of settings is a word");

/* Names. */

enum {
    NAME_COMPARED = 32, /* more than the longest name */
};

static int fold(char c)
{
    return c == '-' ? '_' : tolower((unsigned char)c);
}

/* Levenshtein's distance, with a swap of neighbours as one edit. */
static size_t edits_between(struct slice typed, const char *name)
{
    size_t rows = MIN(typed.size, NAME_COMPARED), columns = strnlen(name, NAME_COMPARED);
    size_t edits[NAME_COMPARED + 1][NAME_COMPARED + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i + j;
            if (i > 0 && j > 0)
                best = MIN(MIN(edits[i - 1][j], edits[i][j - 1]) + 1,
                           edits[i - 1][j - 1] + (fold(typed.data[i - 1]) != name[j - 1]));
            if (i > 1 && j > 1 && fold(typed.data[i - 1]) == name[j - 2] &&
                fold(typed.data[i - 2]) == name[j - 1])
                best = MIN(best, edits[i - 2][j - 2] + 1);
            edits[i][j] = best;
        }
    }
    return edits[rows][columns];
}

const struct setting *setting_nearest(struct slice name)
{
    const struct setting *nearest = setting_table;
    size_t fewest = SIZE_MAX;
    for (size_t i = 0; i < setting_count; i++) {
        size_t edits = edits_between(name, setting_table[i].name);
        if (edits < fewest) {
            fewest = edits;
            nearest = &setting_table[i];
        }
    }
    return nearest;
}

bool setting_name_is(struct slice typed, const char *name)
{
    size_t same = 0;
    while (same < typed.size && name[same] && fold(typed.data[same]) == fold(name[same]))
        same++;
    return same == typed.size && !name[same];
}

const struct setting *setting_find(struct slice name)
{
    for (size_t i = 0; i < setting_count; i++) {
        const struct setting *setting = &setting_table[i];
        if (setting_name_is(name, setting->name) ||
            (setting->redis_name && setting_name_is(name, setting->redis_name)))
            return setting;
    }
    return NULL;
}

/* Values. */

const char *setting_quote(struct slice typed, char text[SETTING_QUOTE_SIZE])
{
    static const char secret[] = "password";
    const size_t length = sizeof secret - 1;
    for (size_t i = 0; i + length <= typed.size; i++) {
        if (strncasecmp(typed.data + i, secret, length) == 0)
            typed.size = i + length;
    }
    return slice_escape(typed, text, SETTING_QUOTE_SIZE);
}

static const void *field_of(const struct setting *setting, const struct settings *settings)
{
    return (const char *)settings + setting->offset;
}

bool setting_parse(const struct setting *setting, struct slice text, struct settings *settings,
                   struct store_error *error)
{
    char value[SETTING_TEXT_SIZE] = "";
    if (text.size >= sizeof value)
        return store_fail(error, "the value is too long");
    if (text.size > 0)
        memcpy(value, text.data, text.size);
    if (strlen(value) != text.size)
        return store_fail(error, "the value holds a NUL byte");

    struct store_error expected;
    if (setting->type->parse(setting, value, (char *)settings + setting->offset, &expected))
        return true;
    if (setting->flags & SETTING_SECRET)
        return store_fail(error, "expected %s", expected.text);
    char quoted[SETTING_QUOTE_SIZE];
    return store_fail(error, "expected %s, not '%s'", expected.text, setting_quote(text, quoted));
}

const char *setting_print(const struct setting *setting, const struct settings *settings,
                          char text[SETTING_TEXT_SIZE])
{
    return setting->type->print(field_of(setting, settings), text);
}

bool setting_equal(const struct setting *setting, const struct settings *a,
                   const struct settings *b)
{
    return memcmp(field_of(setting, a), field_of(setting, b), setting->size) == 0;
}

void setting_copy(const struct setting *setting, struct settings *to, const struct settings *from)
{
    memcpy((char *)to + setting->offset, field_of(setting, from), setting->size);
}

void settings_default(struct settings *settings)
{
    memset(settings, 0, sizeof *settings);
    for (size_t i = 0; i < setting_count; i++) {
        struct store_error error;
        if (!setting_parse(&setting_table[i], slice_of(setting_table[i].initial), settings, &error))
            abort(); /* the table contradicts itself */
    }
}
