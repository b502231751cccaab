/* Files that import does not read. Each answer is static text that says what the file is and what
 * to do about it, or NULL if the file is none of them. */
#ifndef SERVER_TOOLS_INPUT_FOREIGN_H
#define SERVER_TOOLS_INPUT_FOREIGN_H

#include "protocol/slice.h"

/* Bytes by which a kind of file is known. */
struct signature {
    size_t offset;
    struct slice bytes;
};

#define SIGNATURE(offset, literal)                                                                 \
    {                                                                                              \
        offset,                                                                                    \
        {                                                                                          \
            literal, sizeof(literal) - 1                                                           \
        }                                                                                          \
    }

static inline bool signature_matches(const struct signature *signature, struct slice head)
{
    return head.size >= signature->offset + signature->bytes.size &&
           memcmp(head.data + signature->offset, signature->bytes.data, signature->bytes.size) == 0;
}

/* Goes by a file's first bytes. */
const char *foreign_binary(struct slice head);

/* Goes by the start of a file, as UTF-8. */
const char *foreign_text(struct slice start);

/* With `json_lines`, an array on one line is a row. */
bool foreign_is_json_document(struct slice start, bool json_lines);

/* Goes by the path of a file in an archive. */
const char *foreign_archive(const char *path);

#endif
