/* The kernel for any 64-bit processor: rank, select and compares by plain arithmetic. */
#include "filter/bucket.h"

#define KERNEL __attribute__((flatten))
#define kernel_select bits_select
#define kernel_signature signature_in_word
#include "filter/kernel_body.h"

const struct kernel *kernel_portable(void)
{
    static const struct kernel kernel = KERNEL_WITH("portable", kernel_lookup);
    return &kernel;
}
