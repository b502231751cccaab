/* JSON whose numbers keep their digits. jansson would round them, so before it sees a text, each
 * number is replaced by its offset in that text. */
#ifndef SERVER_TOOLS_FORMATS_JSON_H
#define SERVER_TOOLS_FORMATS_JSON_H

#include <jansson.h>

#include "protocol/buffer.h"
#include "protocol/slice.h"

/* Start from all zeros. */
struct json {
    json_t *root;
    json_error_t error; /* if there is no root */

    /* Private. */
    struct slice text;
    struct buffer scratch;
};

/* Replaces the root. `text` must last as long as it is used. */
bool json_parse(struct json *json, struct slice text);
void json_release(struct json *json);

/* A path with dots leads into nested values, unless a field has that very name. A number picks from
 * an array, counting from 1. Returns NULL if there is no such value. */
json_t *json_find(json_t *root, const char *path);

/* A string is its text, null is empty, and anything else is compact JSON, which is written in
 * `out`. If memory runs out, `out` has failed. */
struct slice json_render(struct json *json, const json_t *value, struct buffer *out);

#endif
