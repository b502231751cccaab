/* How a process that only reads keeps the writer from reusing the pages of its snapshot.
 *
 * LMDB's own way is a slot in lock.mdb. That needs the right to write there, room on the disk, and
 * a process id that no other reader has, in any container. So a tool leaves lock.mdb alone, and
 * pins its snapshot. A pin is a shared lock on data.mdb, from the byte with its snapshot's number
 * onwards. That needs only the right to read, ends with the tool, and outlasts a restart of the
 * daemon. Before each transaction the writer copies the oldest pin into a slot of its own, the
 * proxy.
 *
 * A pin that comes just too late for a transaction is on the last commit or a later one, and LMDB
 * spares the last two by itself.
 *
 * A process loses its locks on a file when it closes any descriptor for it, so it may have a
 * directory open only once. Functions that return an int return a result. */
#ifndef STORE_LMDB_READERS_H
#define STORE_LMDB_READERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct MDB_env;
struct MDB_txn;

/* Pins the snapshot of the last commit and all later ones, until `env` is closed. */
int readers_pin(struct MDB_env *env);

/* Gives up the pin on snapshots after this one. */
void readers_narrow_pin(struct MDB_env *env, uint64_t transaction);

struct pin {
    uint64_t transaction; /* UINT64_MAX if there is no pin */
    int process;          /* 0 if it is in another PID namespace */
};

/* Whether a program that knows nothing of pins, such as broomd 1.0, has the database open. A
 * reader must then take a slot. */
bool readers_need_slots(const char *table_path);

/* The writer's hold on lock.mdb. Starts as zeros. */
struct reader_table {
    bool open;
    int fd;
    char *map;
    size_t size;
    struct MDB_txn *proxy; /* it only keeps the slot */
    size_t *proxy_reads;   /* in the slot: the number of the snapshot to be spared */
};

/* Before LMDB opens the file: gives it `slots`, and the blocks for them. LMDB would leave it
 * sparse, and die of SIGBUS on a full disk; nor would it enlarge one that is in use. */
int reader_table_open(struct reader_table *table, const char *path, unsigned slots);

int reader_table_add_proxy(struct reader_table *table, struct MDB_env *env);

/* At the start of each write transaction. */
void reader_table_honour_pins(const struct reader_table *table, struct MDB_env *env);

/* Closes `env` too, unless it is NULL: LMDB must be done with the file before its locks go. */
void reader_table_close(struct reader_table *table, struct MDB_env *env);

/* Frees the slots of processes that have died, and finds the oldest snapshot that another holds. */
struct pin readers_oldest(struct MDB_env *env);

/* Of the readers, ours included, that may see `from` or a later snapshot: the oldest that any of
 * them may see, or UINT64_MAX. */
uint64_t readers_oldest_from(struct MDB_env *env, uint64_t from);

#endif
