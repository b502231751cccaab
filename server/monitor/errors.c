#include "server/monitor/errors.h"

#include <ctype.h>
#include <inttypes.h>

void errors_count(struct error_counts *errors, struct slice reply)
{
    struct error_count first = {.count = 1};
    for (size_t i = 1; i < reply.size && i < ERROR_CODE_SIZE; i++) {
        if (!isalpha((unsigned char)reply.data[i]))
            break;
        first.code[i - 1] = reply.data[i];
    }

    pthread_mutex_lock(&errors->lock);
    struct error_count *at = errors->codes, *end = at + errors->code_count;
    while (at < end && strcmp(at->code, first.code) < 0)
        at++;
    if (at < end && strcmp(at->code, first.code) == 0) {
        at->count++;
    } else if (errors->code_count < ERROR_CODES_MAX) {
        memmove(at + 1, at, (size_t)(end - at) * sizeof *at);
        *at = first;
        errors->code_count++;
    }
    pthread_mutex_unlock(&errors->lock);
}

void errors_reset(struct error_counts *errors)
{
    pthread_mutex_lock(&errors->lock);
    errors->code_count = 0;
    pthread_mutex_unlock(&errors->lock);
}

void errors_describe(struct error_counts *errors, struct buffer *text)
{
    pthread_mutex_lock(&errors->lock);
    for (size_t i = 0; i < errors->code_count; i++)
        buffer_printf(text, "errorstat_%s:count=%" PRIu64 "\r\n", errors->codes[i].code,
                      errors->codes[i].count);
    pthread_mutex_unlock(&errors->lock);
}
