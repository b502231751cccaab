#ifndef SERVER_CONFIG_VERSION_H
#define SERVER_CONFIG_VERSION_H

#define BROOMD_VERSION "1.2.0"

/* The Redis whose replies ours follow. Clients choose features by it. */
#define BROOMD_REDIS_VERSION "7.0.15"

#endif
