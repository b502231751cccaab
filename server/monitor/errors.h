/* How many error replies there have been with each code, such as ERR or NOPERM: INFO errorstats.
 * Any thread may use these functions. */
#ifndef SERVER_MONITOR_ERRORS_H
#define SERVER_MONITOR_ERRORS_H

#include <pthread.h>

#include "protocol/buffer.h"
#include "protocol/slice.h"

enum {
    ERROR_CODES_MAX = 64, /* more than the daemon has; no client can choose a code */
    ERROR_CODE_SIZE = 24,
};

struct error_counts {
    pthread_mutex_t lock;
    size_t code_count;
    struct error_count {
        char code[ERROR_CODE_SIZE];
        uint64_t count;
    } codes[ERROR_CODES_MAX]; /* sorted */
};

/* `reply` begins with an error reply's minus sign. */
void errors_count(struct error_counts *errors, struct slice reply);
void errors_reset(struct error_counts *errors);

/* Appends the lines of INFO errorstats. */
void errors_describe(struct error_counts *errors, struct buffer *text);

#endif
