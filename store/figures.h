/* What the store counts and measures. Each figure is declared here and nowhere else. */
#ifndef STORE_FIGURES_H
#define STORE_FIGURES_H

#include <stdint.h>

struct store;

/* X(name, help). Counters only rise, until they are reset. */
#define STORE_COUNTERS(X)                                                                          \
    X(lookups, "Keys that commands asked about")                                                   \
    X(hits, "Lookups that found their key")                                                        \
    X(misses, "Lookups that did not find their key")                                               \
    X(filter_negatives, "Misses answered from RAM")                                                \
    X(false_positives, "Misses where the filter said maybe and the dictionary said no")            \
    X(unfiltered_misses, "Misses that the filter could not judge, being off or still loading")     \
    X(expired_misses, "Misses that found an expired record")                                       \
    X(dictionary_reads, "Reads of the dictionary")                                                 \
    X(dictionary_writes, "Records put in or deleted from the dictionary")                          \
    X(remote_reads, "Reads of the remote state: one per RevLookup or frontier seek")               \
    X(remote_writes, "Ids put in or deleted from the remote state")                                \
    X(adaptations, "Calls of Extend")                                                              \
    X(rehashed_keys, "Keys that the frontier has moved")                                           \
    X(expired_keys, "Expired keys removed")                                                        \
    X(commits, "Groups committed")                                                                 \
    X(committed_commands, "Commands in committed groups")                                          \
    X(commit_microseconds, "Time spent committing, the sync included")                             \
    X(failed_commits, "Groups that failed")                                                        \
    X(merge_slices, "Transactions that flushed the write buffer or compacted levels")              \
    X(failed_merges, "Such transactions that failed, and were tried again")                        \
    X(write_stall_microseconds, "Time that writes waited for a flush or for garbage collection")   \
    X(walk_steps, "Records and tombstones that commands stepped over in order")                    \
    X(slow_reads, "Reads that had to wait for the disk")                                           \
    X(damaged_reads, "Reads that met a damaged record")

/* X(name, help). Gauges are values as they are now. */
#define STORE_GAUGES(X)                                                                            \
    X(keys, "Keys, those in the write buffer included; a collection counts once")                  \
    X(members, "Members and fields of all collections")                                            \
    X(expiring_keys, "Records that have an expiry time")                                           \
    X(pending_removals,                                                                            \
      "Expired or flushed keys and deleted collections' members, not removed yet")                 \
    X(header_cache_bytes, "RAM that the cached headers of collections take")                       \
    X(phase, "Phases of the frontier completed")                                                   \
    X(adaptivity_bits, "Adaptivity bits on live fingerprints")                                     \
    X(ghosts, "Ghosts of deleted fingerprints")                                                    \
    X(backyard_keys, "Keys in the filter's second level")                                          \
    X(filter_bytes, "All the RAM that the filter holds")                                           \
    X(filter_ready, "0 while a start-up or new-epsilon sweep is under way, else 1")                \
    X(filter_bypassed, "1 if the filter is out of use because the remote state may be incomplete") \
    X(writes_halted, "1 if writes have stopped because the state on disk is unknown")              \
    X(buffered_writes, "Writes that are not in LMDB yet")                                          \
    X(write_buffer_bytes, "RAM that the buffered writes take")                                     \
    X(journal_bytes, "Size of the journal on disk")                                                \
    X(db_used_bytes, "Bytes of the data file in use, which max_db_size limits")                    \
    X(db_file_bytes, "Size of the data file, its holes included")                                  \
    X(db_disk_bytes, "Disk that the data file takes")                                              \
    X(pending_compaction_bytes, "About how much is due to be moved down a level")

/* X(name, help). Gauges that are not whole numbers. */
#define STORE_RATIOS(X)                                                                            \
    X(frontier, "Progress of this phase, from 0 to 1")                                             \
    X(bits_per_key, "Bits of filter RAM for each key or member")                                   \
    X(epsilon, "The bound on the false-positive rate, as set")                                     \
    X(false_positive_rate, "False positives as a share of the misses that the filter judged")      \
    X(group_size, "Mean number of commands in a commit")

struct store_figures {
#define X(name, help) uint64_t name;
    STORE_COUNTERS(X)
    STORE_GAUGES(X)
#undef X
#define X(name, help) double name;
    STORE_RATIOS(X)
#undef X
};

/* Any thread. Reads no table. */
void store_figures_read(struct store *store, struct store_figures *figures);
void store_figures_reset(struct store *store);

/* Visits each database that has keys, in order. Expired keys count until they are removed. */
void store_figures_by_database(struct store *store,
                               void (*visit)(void *context, unsigned database, uint64_t keys,
                                             uint64_t expiring_keys),
                               void *context);

#endif
