#include "server/tools/formats/list_member.h"

#include "server/tools/formats/words.h"

void list_member_skip_unknown(struct reader *reader)
{
    reader->skipped[SKIP_UNKNOWN]++;
    reader_warn(reader, WARN_UNKNOWN, reader->position);
    audit_note_oddity(&reader->audit, reader->position);
}

bool list_member_admit(struct reader *reader, const struct entry *entry, struct slice written)
{
    if (reader->text.unterminated && entry_has_lost_a_digit(entry, written)) {
        reader->skipped[SKIP_UNKNOWN]++;
        reader->cut = READER_CUT_PREFIX;
        return false;
    }
    if (entry->kind == ENTRY_RANGE || !words_equal(entry->member, written))
        audit_count(&reader->audit.respelled, reader->position);
    return true;
}

bool list_member_put(struct reader *reader, struct slice member, bool exception, struct slice value)
{
    char text[1 + ENTRY_SIZE] = "!";
    if (!text_is_utf8(member))
        reader_warn(reader, WARN_NOT_UTF8, reader->position);
    if (!exception)
        return reader_put(reader, member, value);
    if (!reader->format.into) {
        reader->skipped[SKIP_RULE]++;
        return true;
    }
    memcpy(text + 1, member.data, member.size);
    return reader_put(reader, (struct slice){text, 1 + member.size}, value);
}

bool list_member_put_field(struct reader *reader, struct slice key, struct slice last,
                           struct slice value)
{
    struct entry entry;
    struct slice whole = entry_clean(key, &reader->cleaned), text = whole;
    bool exception = words_strip(&text, "!");
    if (reader->format.key_end ? entry_parse_range(&entry, text, last)
                               : entry_parse(&entry, text)) {
        if (!list_member_admit(reader, &entry, exception ? text : key))
            return true;
        while (entry_next(&entry)) {
            if (!list_member_put(reader, entry.member, exception, value))
                return false;
        }
        return true;
    }
    if (entry.kind != ENTRY_UNKNOWN && !exception && text.size > 0)
        return list_member_put(reader, whole, false, value);
    list_member_skip_unknown(reader);
    return true;
}
