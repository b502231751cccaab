/* The parts of the daemon that outlive any client. Each is safe for threads, and is declared in its
 * own header, which a file includes only if it uses that part. */
#ifndef SERVER_COMMANDS_SERVICES_H
#define SERVER_COMMANDS_SERVICES_H

struct services {
    struct store *store;
    struct live_settings *settings;
    struct stats_source *stats;
    struct clients *clients;
    struct acl *acl;
    struct budget *memory; /* max_client_memory */
    struct cursors *cursors;
    struct read_pool *read_pool;
    struct channels *channels;
    struct tls *tls;
    struct replication *replication;
    struct health *health;
};

#endif
