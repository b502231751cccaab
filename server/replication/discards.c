#include "server/replication/discards.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/base/clock.h"

#define EXPORT_POLL (20 * MILLISECOND)

struct output {
    FILE *file;
    unsigned database;
};

static struct store_bytes text_of(const char *text)
{
    return (struct store_bytes){text, strlen(text)};
}

static void write_command(FILE *file, size_t count, const struct store_bytes *words)
{
    fprintf(file, "*%zu\r\n", count);
    for (size_t i = 0; i < count; i++) {
        fprintf(file, "$%zu\r\n", words[i].size);
        fwrite(words[i].data, 1, words[i].size, file);
        fputs("\r\n", file);
    }
}

static void write_change(void *context, const struct store_change *change)
{
    static const char *const member_commands[2][2] = {{"SADD", "SREM"}, {"HSET", "HDEL"}};
    struct output *output = context;
    const struct store_record *key = change->key, *member = change->member;
    char number[sizeof "-9223372036854775808"];
    if (key->database != output->database) {
        snprintf(number, sizeof number, "%u", output->database = key->database);
        write_command(output->file, 2, (struct store_bytes[]){text_of("SELECT"), text_of(number)});
    }

    snprintf(number, sizeof number, "%" PRId64, key->expires);
    bool expires = key->expires != STORE_NO_EXPIRY, is_hash = key->type == STORE_HASH;
    if (member)
        write_command(output->file, is_hash && !change->deleted ? 4 : 3,
                      (struct store_bytes[]){text_of(member_commands[is_hash][change->deleted]),
                                             key->key, member->key, member->value});
    else if (change->deleted)
        write_command(output->file, 2, (struct store_bytes[]){text_of("DEL"), key->key});
    else if (key->type == STORE_STRING)
        write_command(output->file, expires ? 5 : 3,
                      (struct store_bytes[]){text_of("SET"), key->key, key->value, text_of("PXAT"),
                                             text_of(number)});
    else if (expires)
        write_command(output->file, 3,
                      (struct store_bytes[]){text_of("PEXPIREAT"), key->key, text_of(number)});
}

static struct store_point point_of(struct store *store, uint64_t sequence)
{
    struct store_point ends[STORE_HISTORIES_MAX];
    size_t count = store_histories(store, ends), i = 0;
    while (i + 1 < count && ends[i].sequence < sequence)
        i++;
    return (struct store_point){ends[i].origin, ends[i].history, sequence};
}

static bool write_commits(const struct discards *discards, FILE *file, uint64_t last)
{
    struct store_error ignored;
    struct output output = {.file = file};
    struct store_feed *feed =
        store_feed_open(discards->store, point_of(discards->store, discards->shared), &ignored);
    bool sound = feed != NULL;
    for (uint64_t sequence = discards->shared; sound && sequence < last;) {
        struct store_bytes run;
        sound = store_feed_next(feed, 0, &run, &sequence, &ignored) && run.size > 0 &&
                store_read_changes(run, write_change, &output) &&
                discards->proceed(discards->context);
    }
    store_feed_close(feed);
    return sound;
}

/* In a process of its own, since one process must not open an LMDB file twice. */
static bool write_export(const struct discards *discards, int fd, struct store_error *error)
{
    char name[] = "broomd", verb[] = "export", flag[] = "--data-dir", directory[PATH_MAX];
    char *arguments[] = {name, verb, flag, directory, NULL};
    snprintf(directory, sizeof directory, "%s", discards->directory);
    posix_spawn_file_actions_t actions;
    pid_t child;
    posix_spawn_file_actions_init(&actions);
    int result = posix_spawn_file_actions_adddup2(&actions, fd, STDOUT_FILENO);
    if (result == 0)
        result = posix_spawn(&child, "/proc/self/exe", &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (result != 0)
        return store_fail(error, "cannot run 'broomd export': %s", strerror(result));

    int status = -1;
    while (waitpid(child, &status, WNOHANG) == 0) {
        if (!discards->proceed(discards->context))
            kill(child, SIGKILL);
        nanosleep(&(struct timespec){.tv_nsec = EXPORT_POLL}, NULL);
    }
    return status == 0 || store_fail(error, "'broomd export' did not finish");
}

static bool fail_to_write(const struct discards *discards, struct store_error *error)
{
    return store_fail(error, "cannot write %s: %s", discards->path, strerror(errno));
}

static bool fill(const struct discards *discards, FILE *file, uint64_t last,
                 struct store_error *error)
{
    bool told = discards->shared > 0 && write_commits(discards, file, last);
    if (fflush(file) != 0 || ferror(file) ||
        (!told && (ftruncate(fileno(file), 0) != 0 || fseek(file, 0, SEEK_SET) != 0)))
        return fail_to_write(discards, error);
    return (told || write_export(discards, fileno(file), error)) &&
           (fsync(fileno(file)) == 0 || fail_to_write(discards, error));
}

/* The name is made of the commits, so a copy that is tried again finds the file. Installing the
 * copy syncs the directory. */
bool discards_save(struct discards *discards, struct store_error *error)
{
    struct store_point own = store_sound_point(discards->store);
    char draft[PATH_MAX];
    snprintf(draft, sizeof draft, "%s/discarded.new", discards->directory);
    snprintf(discards->path, sizeof discards->path,
             "%s/discarded-%" PRIu64 "-%" PRIu64 "-%016" PRIx64 ".resp", discards->directory,
             discards->shared + 1, own.sequence, own.history);
    if (access(discards->path, F_OK) == 0)
        return true;

    int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w");
    bool saved = file ? fill(discards, file, own.sequence, error) &&
                            (rename(draft, discards->path) == 0 || fail_to_write(discards, error))
                      : fail_to_write(discards, error);
    if (file)
        fclose(file);
    else if (fd >= 0)
        close(fd);
    if (!saved)
        unlink(draft);
    return saved;
}
