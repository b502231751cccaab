#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "server/tools/formats/formats.h"
#include "server/tools/formats/writer.h"

#define SET_A_1 "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n"

static const struct format guess = {.kind = FORMAT_UNKNOWN}, keys = {.kind = FORMAT_KEYS},
                           tabs = {FORMAT_PAIRS, .separator = '\t'},
                           csv = {FORMAT_PAIRS, .separator = ','}, resp = {.kind = FORMAT_RESP};

static bool describe(void *context, const struct reader *reader, const struct edit *edit)
{
    static const char *const signs[] = {
        [EDIT_PUT] = "",       [EDIT_DELETE] = "!",     [EDIT_EXPIRE] = "~",
        [EDIT_RESERVE] = "{}", [EDIT_SET_ADD] = "+",    [EDIT_SET_REMOVE] = "-",
        [EDIT_HASH_PUT] = "+", [EDIT_HASH_REMOVE] = "-"};
    struct buffer *out = context;
    (void)reader;
    buffer_append(out, "[", 1);
    buffer_append(out, edit->key.data, edit->key.size);
    buffer_printf(out, "%s", signs[edit->kind]);
    buffer_append(out, edit->member.data, edit->member.size);
    if (edit->kind == EDIT_PUT || edit->kind == EDIT_HASH_PUT)
        buffer_append(out, "=", 1);
    buffer_append(out, edit->value.data, edit->value.size);
    if (edit->expires != STORE_NO_EXPIRY)
        buffer_printf(out, "@%lld", (long long)edit->expires);
    buffer_append(out, "]", 1);
    return true;
}

/* Each edit as "[key=value]" or the like, and then the error if there is one. */
static struct buffer read_all(struct format format, const char *bytes, size_t size)
{
    FILE *file = fmemopen((void *)bytes, size, "r");
    struct buffer out = {0};
    struct store_error error;
    struct reader reader = {.format = format, .name = "f", .error = &error};
    if (!formats_open(&reader, file, "") || !formats_read(&reader, describe, &out))
        buffer_printf(&out, "%s", error.text);
    buffer_append(&out, "", 1);
    formats_close(&reader);
    fclose(file);
    return out;
}

static void reads_as(struct format format, const char *text, const char *expected)
{
    struct buffer out = read_all(format, text, strlen(text));
    assert_string_equal(out.data, expected);
    buffer_release(&out);
}

static void a_key_is_its_whole_line(void **state)
{
    (void)state;
    reads_as(keys, "a\r\n\n \t\n b c \n#d\t\"e\"\n" TEXT_BYTE_ORDER_MARK "f",
             "[a=1][ b c =1][#d\t\"e\"=1][f=1]");
    reads_as(keys, "a\rb\r", "[a=1][b=1]");
}

static void a_pair_splits_at_its_first_separator(void **state)
{
    (void)state;
    reads_as(tabs, "a\tb\tc\n\t\nd\t\n\te\n\"f\"\tg", "[a=b\tc][d=][=e][\"f\"=g]");
    reads_as(tabs, "a\t1\n\nb\n",
             "[a=1]f, line 3: expected a key and a value with a tab between them");
    reads_as((struct format){FORMAT_PAIRS, '|', .header = true}, "\nkey|value\na|1", "[a=1]");
}

static void csv_quotes_hold_separators_quotes_and_lines(void **state)
{
    (void)state;
    reads_as(csv, "sep=,\n\"a,b\",\"c\"\"d\"\r\n,,\ne,\"f\r\n\r\ng\"\n\"\",5\" nail\n",
             "[a,b=c\"d][e=f\n\ng][=5\" nail]");
    reads_as(csv, "a,1,,\n", "[a=1]");
    reads_as(csv, "a,1\nb,\"2\nc,3\n", "[a=1]f, line 2: a quote is opened and not closed");
    reads_as(csv, "a,\"1\n\"\nb,2,3",
             "[a=1\n]f, line 3: expected two fields, but there are more: put quotes around a value "
             "that holds ',', or choose columns with --key and --value");
    reads_as(csv, "\"a\"b,1",
             "f, line 1: expected ',' or the end of the line after a closing quote");
    reads_as(csv, "a;1",
             "f, line 1: expected a key and a value with ',' between them; for semicolons use "
             "--separator ';'");
}

static void resp_takes_the_commands_that_need_no_earlier_value(void **state)
{
    (void)state;
    reads_as(resp, SET_A_1 "\r\nmset b 2 c 3\nPUT d \"4 4\" exat 5", "[a=1][b=2][c=3][d=4 4@5000]");
    reads_as(resp, "SADD s a b\nHSET h f v\nSREM s a\nHDEL h f\nEXPIREAT s 5\nPERSIST s\nDEL s h",
             "[s+a][s+b][h+f=v][s-a][h-f][s~@5000][s~][s!][h!]");
    reads_as(resp, SET_A_1 "INCR a\n",
             "[a=1]f, line 8: import does not take the command 'INCR': expected SET, MSET, SADD, "
             "HSET, DEL, EXPIRE or the like");
    reads_as(resp, "SELECT 0\nSET a 1 NX\nSETNX b 2\nSMOVE s t m\n", "[a=1][b=2][s-m][t+m]");
    reads_as(resp, "MULTI\nSET a 1\n", "[a=1]f, line 3: the file ends between MULTI and EXEC");
    reads_as(resp, "SET a 1 NX\n", "f, line 1: expected SET key value [EX|PX|EXAT|PXAT time]");
    reads_as(resp, "SET a 1 EX 9223372036854775\n",
             "f, line 1: invalid expire time: expected a positive whole number");
}

static void resp_cut_anywhere_before_its_last_line_ending_is_an_error(void **state)
{
    (void)state;
    static const char whole[] = "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$3\r\n1\r\n\r\n";
    for (size_t size = 1; size < sizeof whole; size++) {
        struct buffer out = read_all(resp, whole, size);
        if (size >= sizeof whole - 3)
            assert_string_equal(out.data, "[a=1\r\n]");
        else
            assert_memory_equal(out.data, "f, line 1: ", 11);
        buffer_release(&out);
    }
}

static void a_guessed_format_stops_where_the_file_contradicts_it(void **state)
{
    (void)state;
    reads_as(guess, SET_A_1, "[a=1]");
    reads_as(guess, "*3\nb,c\n", "[*3=1][b,c=1]");
    reads_as(guess, "\na\tb\n", "[a=b]");
    reads_as(guess, "Title\na\tb\n",
             "f, line 2: this line has a tab and the first has none: say which is right "
             "with --format keys or --format pairs, or choose a column with --key");
}

static struct store_bytes draw_field(char *space, unsigned *seed)
{
    static const char *const pieces[] = {"a",  " ",    "\t",   ",",        "\"",
                                         "\n", "\r",   "sep=", "\xFF\xFE", TEXT_BYTE_ORDER_MARK,
                                         "",   "\xE9", "*1"};
    char *end = space;
    for (int count = rand_r(seed) % 4; count > 0; count--) {
        const char *piece = pieces[(size_t)rand_r(seed) % (sizeof pieces / sizeof *pieces)];
        end = stpcpy(end, piece) + (*piece == '\0'); /* the empty piece stands for a NUL */
    }
    return (struct store_bytes){space, (size_t)(end - space)};
}

static void assert_round_trip(struct format format, const struct store_record *record)
{
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    writer_write(file, &format, record);
    fclose(file);
    struct buffer expected = {0}, actual = read_all(format, text, size);
    describe(
        &expected, NULL,
        &(struct edit){EDIT_PUT, record->key, .value = record->value, .expires = record->expires});
    assert_int_equal(actual.size - 1, expected.size);
    assert_memory_equal(actual.data, expected.data, expected.size);
    buffer_release(&expected);
    buffer_release(&actual);
    free(text);
}

static void whatever_the_writer_accepts_reads_back(void **state)
{
    (void)state;
    const struct format formats[] = {keys, tabs, csv, resp};
    unsigned seed = 1;
    for (size_t f = 0; f < sizeof formats / sizeof *formats; f++) {
        unsigned accepted = 0;
        for (int i = 0; i < 4000; i++) {
            char key[16], value[16];
            struct store_record record = {.key = draw_field(key, &seed), .value = {"1", 1}};
            if (formats[f].kind != FORMAT_KEYS) {
                record.value = draw_field(value, &seed);
                record.expires = i % 8 == 0 ? i : STORE_NO_EXPIRY;
            }
            if (!writer_problem(&formats[f], &record)) {
                assert_round_trip(formats[f], &record);
                accepted++;
            }
        }
        assert_in_range(accepted, formats[f].kind == FORMAT_RESP ? 4000 : 800, 4000);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_is_its_whole_line),
        cmocka_unit_test(a_pair_splits_at_its_first_separator),
        cmocka_unit_test(csv_quotes_hold_separators_quotes_and_lines),
        cmocka_unit_test(resp_takes_the_commands_that_need_no_earlier_value),
        cmocka_unit_test(resp_cut_anywhere_before_its_last_line_ending_is_an_error),
        cmocka_unit_test(a_guessed_format_stops_where_the_file_contradicts_it),
        cmocka_unit_test(whatever_the_writer_accepts_reads_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
