#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

#include "store/base/run.h"
#include "store/base/sorter.h"

static char value[1 << 20];

static struct run *write_run(int *error, size_t cells, size_t value_size)
{
    struct run *run = run_create(sorter_spare_directory(), NULL, error);
    assert_non_null(run);
    for (size_t i = 0; i < cells; i++) {
        char name[8];
        bytes_store(name, sizeof name, i);
        run_write(run, (struct store_bytes){name, sizeof name},
                  (struct store_bytes){value, value_size});
    }
    run_flush(run);
    assert_int_equal(*error, 0);
    return run;
}

static size_t read_run(struct run *run)
{
    size_t cells = 0;
    for (run_rewind(run); run->cursor.valid; cursor_next(&run->cursor)) {
        assert_int_equal(bytes_load(run->cursor.cell.name.data, 8), cells++);
        run_read_value(run, value);
    }
    return cells;
}

static void a_changed_byte_anywhere_is_an_error(void **state)
{
    (void)state;
    static const size_t sizes[] = {10, 20000};
    for (size_t i = 0; i < 120; i++) {
        int error = 0;
        struct run *run = write_run(&error, 3, sizes[i % 2]);
        char byte;
        assert_int_equal(pread(run->fd, &byte, 1, (off_t)(i / 2)), 1);
        byte ^= 0x10;
        assert_int_equal(pwrite(run->fd, &byte, 1, (off_t)(i / 2)), 1);
        read_run(run);
        assert_int_equal(error, EIO);
        run_destroy(run);
    }
}

static void a_long_run_gives_its_disk_back_as_it_is_read(void **state)
{
    (void)state;
    int error = 0;
    struct stat before, after;
    struct run *run = write_run(&error, 20, sizeof value);
    bool has_holes =
        fallocate(run->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, run->end, 1) == 0;
    assert_int_equal(fstat(run->fd, &before), 0);
    assert_int_equal(read_run(run), 20);
    assert_int_equal(error, 0);
    assert_int_equal(fstat(run->fd, &after), 0);
    assert_true(!has_holes || after.st_blocks <= before.st_blocks / 2);
    run_destroy(run);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_changed_byte_anywhere_is_an_error),
        cmocka_unit_test(a_long_run_gives_its_disk_back_as_it_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
