/* The daemon's settings. */
#ifndef SERVER_CONFIG_SETTINGS_H
#define SERVER_CONFIG_SETTINGS_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#include "server/config/endpoint.h"
#include "store/store.h"

#define SETTINGS_USER_MAX 255
#define SETTINGS_PASSWORD_MAX 512
#define SETTINGS_ZONES_SIZE 4096
#define SETTINGS_SOCKET_PATH_SIZE 108 /* the kernel's */

/* Plain data: copy it freely. */
struct settings {
    char bind[64];
    unsigned port; /* 0 for off, as is tls_port */
    unsigned tls_port;
    char unix_socket[SETTINGS_SOCKET_PATH_SIZE]; /* empty for none, as are the other files */
    unsigned unix_socket_mode;
    char tls_cert_file[PATH_MAX];
    char tls_key_file[PATH_MAX];
    char tls_ca_cert_file[PATH_MAX];
    bool tls_auth_clients;
    bool tls_replication;
    char data_dir[PATH_MAX];
    double epsilon;
    enum store_filter filter;
    unsigned rehash_step;
    bool nosync;
    unsigned threads;      /* network threads, 1 or more */
    unsigned read_threads; /* threads that wait for the disk in their place */
    unsigned databases;
    uint64_t write_buffer_size;
    uint64_t header_cache_size;
    uint64_t max_db_size;
    uint64_t max_value_size;
    unsigned max_clients;
    uint64_t max_client_memory;
    unsigned max_command_seconds;             /* 0 for off */
    char password[SETTINGS_PASSWORD_MAX + 1]; /* empty for none */
    char acl_file[PATH_MAX];
    bool allow_unauthenticated;
    int64_t slowlog_microseconds; /* -1 for off */
    unsigned slowlog_length;
    unsigned metrics_port; /* 0 for off */
    unsigned dns_port;     /* 0 for off */
    char dns_bind[64];
    char dns_zones[SETTINGS_ZONES_SIZE]; /* as zones_parse() reads them */
    unsigned dns_ttl;
    struct endpoint replica_of;
    char primary_user[SETTINGS_USER_MAX + 1];
    char primary_password[SETTINGS_PASSWORD_MAX + 1];
    struct endpoint announce_address;
    unsigned replica_priority;
    uint64_t replica_backlog_size;
    unsigned replica_max_lag_seconds; /* 0 for off */
    unsigned sync_replicas;
    unsigned sync_timeout_ms;
};

#endif
