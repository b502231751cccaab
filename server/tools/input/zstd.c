#include "server/tools/input/zstd.h"

#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

struct zstd {
    struct layer layer;
    ZSTD_DCtx *context;
    ZSTD_inBuffer input;
    bool input_ended, in_frame;
    char packed[LAYER_CHUNK_SIZE];
};

static bool refill(struct zstd *zstd, struct store_error *error)
{
    if (zstd->input.pos < zstd->input.size || zstd->input_ended)
        return true;
    ssize_t size = layer_read(zstd->layer.below, zstd->packed, sizeof zstd->packed, error);
    zstd->input = (ZSTD_inBuffer){zstd->packed, size > 0 ? (size_t)size : 0, 0};
    zstd->input_ended = size == 0;
    return size >= 0;
}

static bool decompress(struct zstd *zstd, ZSTD_outBuffer *output, struct store_error *error)
{
    size_t result = ZSTD_decompressStream(zstd->context, output, &zstd->input);
    zstd->in_frame = result != 0;
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
        return store_fail(error, "out of memory for the window of the zstd data");
    if (ZSTD_isError(result))
        return store_fail(error, "the zstd data is damaged: %s", ZSTD_getErrorName(result));
    return !(zstd->input_ended && zstd->in_frame && output->pos == 0) ||
           store_fail(error, "the zstd data is cut short");
}

/* NOLINTNEXTLINE(readability-non-const-parameter): it is written through `output`. */
static ssize_t read_zstd(struct layer *layer, char *data, size_t size, struct store_error *error)
{
    struct zstd *zstd = (struct zstd *)layer;
    ZSTD_outBuffer output = {data, size, 0};
    while (output.pos == 0) {
        if (!refill(zstd, error))
            return -1;
        if (zstd->input_ended && !zstd->in_frame)
            break;
        if (!zstd->in_frame && zstd->packed[zstd->input.pos] == 0) /* padding to a whole block */
            zstd->input.pos++;
        else if (!decompress(zstd, &output, error))
            return -1;
    }
    return (ssize_t)output.pos;
}

static void release_zstd(struct layer *layer)
{
    ZSTD_freeDCtx(((struct zstd *)layer)->context);
}

bool zstd_push(struct layer **top, struct store_error *error)
{
    struct zstd *zstd = calloc(1, sizeof *zstd);
    if (!zstd)
        return store_fail(error, "out of memory");
    zstd->layer = (struct layer){.read = read_zstd, .release = release_zstd, .below = *top};
    *top = &zstd->layer;
    if (!(zstd->context = ZSTD_createDCtx()))
        return store_fail(error, "out of memory");
    ZSTD_DCtx_setParameter(zstd->context, ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return true;
}
