/* The filter against an exact set, and the contract of its header. */
#include "tests/unit/support/model.h"

#include <math.h>

#include "filter/filter.h"
#include "tests/unit/support/kernels.h"

static const double epsilons[] = {0.5, 0.25, 0.1, 0.01, 1.0 / 256, 1e-3, 1e-4, 1e-7};
#define EPSILONS (sizeof epsilons / sizeof *epsilons)

/* Random operations that drift to `size` members. The sweep lags, so that they meet the frontier
 * at every stage of a phase. Deleted ids come back, to meet their ghosts. */
static void wander(struct model *model, size_t size, unsigned operations)
{
    broom_id gone[16];
    for (size_t i = 0; i < 16; i++)
        gone[i] = model_fresh(model);
    model->unswept = true;
    for (unsigned i = 0; i < operations; i++) {
        uint64_t dice = random_next(&model->random), inserts = model->set.count < size ? 5 : 1;
        broom_id *old = &gone[dice >> 60];
        if (dice % 10 < inserts) {
            model_insert(model, exact_has(&model->set, *old) ? model_fresh(model) : *old);
        } else if (dice % 10 < 6 && model->set.count > 0) {
            *old = model_member(model);
            model_delete(model, *old);
        } else {
            model_lookup(model, dice % 10 < 7 ? *old : model_fresh(model));
        }
        if (dice % 23 == 0)
            assert_int_equal(broom_sweep(model->filter, 1 + i % 3, &model->remote), BROOM_OK);
        if (i % 5003 == 5002)
            broom_settle(model->filter);
        if (i % 499 == 0)
            model_verify(model);
    }
    model->unswept = false;
    broom_settle(model->filter);
    model_sweep(model);
}

static void random_operations_keep_the_invariants_through_growth_and_shrinking(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2 * EPSILONS; i++) {
        struct model model;
        model_create(&model, epsilons[i / 2], i % 2 ? BROOM_PORTABLE : 0, 0);
        model.random = i << 32;
        wander(&model, 4000, 14000);
        uint64_t bytes = model_stat(&model, BROOM_STAT_BYTES);
        assert_true(model_stat(&model, BROOM_STAT_BACKYARD) > 0);
        wander(&model, 0, 12000);
        assert_in_range(model.set.count, 0, 10);
        assert_true(model_stat(&model, BROOM_STAT_BYTES) <= bytes);
        assert_true(model_stat(&model, BROOM_STAT_PHASES) > 20);
        model_destroy(&model);
    }
}

static void ids_crowded_into_one_bucket_are_all_held_and_keep_the_bound(void **state)
{
    (void)state;
    for (size_t i = 0; i < EPSILONS; i += 2) {
        struct model model;
        model_create(&model, epsilons[i], 0, 0);
        model.crowded = true;
        wander(&model, 600, 3000);
        assert_true(model_stat(&model, BROOM_STAT_BACKYARD) > 400);

        uint64_t false_positives = 0;
        model.stubborn = true;
        for (unsigned n = 0; n < 10000; n++)
            false_positives += model_lookup(&model, model_fresh(&model));
        assert_within_epsilon(false_positives, 10000, epsilons[i]);
        model.stubborn = false;
        wander(&model, 0, 2000);
        model_destroy(&model);
    }
}

static void the_rate_is_near_epsilon_and_not_above_it(void **state)
{
    (void)state;
    for (size_t i = 0; i < EPSILONS - 1; i++) {
        struct model model;
        model_create(&model, epsilons[i], 0, 20000);
        uint64_t lookups = (uint64_t)fmax(20000, 100 / epsilons[i]), false_positives = 0;
        for (uint64_t n = 0; n < lookups; n++)
            false_positives += broom_lookup(model.filter, model_fresh(&model)) == BROOM_MAYBE;
        assert_within_epsilon(false_positives, lookups, epsilons[i]);
        assert_true((double)false_positives > 0.6 * epsilons[i] * (double)lookups);
        model_destroy(&model);
    }
}

static void every_kernel_and_batches_give_the_same_answers(void **state)
{
    (void)state;
    enum {
        BATCH = 5000
    };
    static broom_id ids[BATCH];
    static enum broom_answer answers[2][BATCH];
    for (size_t i = 0; i < EPSILONS; i++) {
        for (unsigned portable = 0; portable < 2; portable++) {
            struct model model;
            model_create(&model, epsilons[i], portable ? BROOM_PORTABLE : 0, 2000);
            wander(&model, 2500, 3000);
            for (size_t n = 0; n < BATCH; n++)
                ids[n] = n % 5 ? model_fresh(&model) : model_member(&model);
            broom_lookup_many(model.filter, ids, BATCH, answers[portable]);
            assert_null(kernel_that_disagrees(model.filter, ids, BATCH));
            if (portable)
                assert_string_equal(broom_kernel(model.filter), "portable");
            model_destroy(&model);
        }
        assert_memory_equal(answers[0], answers[1], sizeof answers[0]);
    }
}

static void a_new_epsilon_sweeps_in_among_changes(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 0.5, 0, 3000);
    for (size_t i = 1; i < 3 * EPSILONS; i++) {
        assert_int_equal(broom_set_epsilon(model.filter, epsilons[i * 3 % EPSILONS]), BROOM_OK);
        assert_false(model_stat(&model, BROOM_STAT_READY));
        assert_int_equal(broom_sweep(model.filter, 5, &model.remote), BROOM_OK);
        if (i % 2 == 0) /* otherwise the next epsilon overtakes this one */
            wander(&model, 3000, 600);
        assert_int_equal(model_stat(&model, BROOM_STAT_READY), i % 2 == 0);
    }
    model_destroy(&model);
}

static void while_loading_ids_beyond_the_frontier_are_unknown(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 0.01, 0, 5000);
    broom_load(model.filter, 5000);
    assert_int_equal(broom_sweep(model.filter, 20, &model.remote), BROOM_OK);
    uint64_t frontier = model_stat(&model, BROOM_STAT_FRONTIER);
    assert_in_range(frontier, UINT64_MAX / 4, UINT64_MAX / 2);
    assert_int_not_equal(broom_lookup(model.filter, (broom_id){frontier - 1, 0}), BROOM_UNKNOWN);
    assert_int_equal(broom_lookup(model.filter, (broom_id){frontier, 0}), BROOM_UNKNOWN);
    wander(&model, 5000, 1000);
    assert_true(model_stat(&model, BROOM_STAT_READY));
    model_destroy(&model);
}

static void the_first_and_last_ids_are_members_like_any_other(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 0.25, 0, 0);
    model_insert(&model, (broom_id){0, 0});
    model_insert(&model, (broom_id){UINT64_MAX, UINT64_MAX});
    for (unsigned i = 0; i < 1000; i++)
        model_insert(&model, model_fresh(&model));
    model_destroy(&model);
}

static void ids_whose_low_word_is_constant_keep_the_bound(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 1.0 / 256, 0, 0);
    for (unsigned i = 0; i < 5000; i++)
        model_insert(&model, (broom_id){random_next(&model.random), 0});
    uint64_t false_positives = 0;
    for (unsigned i = 0; i < 100000; i++)
        false_positives += model_lookup(&model, (broom_id){random_next(&model.random), 0});
    assert_within_epsilon(false_positives, 100000, 1.0 / 256);
    model_destroy(&model);
}

/* The share of absent ids for which the flags send a lookup to the backyard. */
static double share_sent_to_backyard(struct model *model)
{
    const unsigned tries = 50000;
    unsigned sent = 0;
    for (unsigned i = 0; i < tries; i++) {
        broom_id id = model_fresh(model);
        const struct generation *generation = filter_generation(model->filter, id.high);
        sent +=
            backyard_may_hold(generation_bucket(generation, generation_index(generation, id.high)),
                              generation_baseline(generation, id).remainder);
    }
    return (double)sent / tries;
}

static void few_lookups_reach_the_backyard_after_a_sweep_or_after_churn(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 1.0 / 256, 0, 60000);
    assert_true(share_sent_to_backyard(&model) < 0.01);
    model.unswept = true;
    for (unsigned i = 0; i < 15000; i++) {
        model_insert(&model, model_fresh(&model));
        model_delete(&model, model_member(&model));
    }
    assert_true(share_sent_to_backyard(&model) < 0.025);
    model_destroy(&model);
}

static void few_inserts_read_the_remote_state_and_no_delete_does(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 0.01, 0, 10000);
    model.unswept = true;
    model.set.reads = 0;
    for (unsigned i = 0; i < 10000; i++) {
        model_insert(&model, model_fresh(&model));
        model_delete(&model, model_member(&model));
    }
    assert_int_equal(model.set.reads, model_stat(&model, BROOM_STAT_EXTENDS));
    assert_within_epsilon(model.set.reads, 10000, 0.01);
    model_destroy(&model);
}

enum {
    INSERT_BATCH = 700
};

/* The remote state lists the whole batch from the start, as the header allows. */
static void insert_batch(struct model *model, broom_id *ids, size_t count)
{
    for (size_t i = 0; i < count; i++)
        exact_add(&model->set, ids[i] = model_fresh(model));
    size_t inserted;
    assert_int_equal(broom_insert_many(model->filter, ids, count, &model->remote, &inserted),
                     BROOM_OK);
    assert_int_equal(inserted, count);
}

static void a_batch_of_inserts_leaves_the_same_filter_as_single_inserts(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2 * EPSILONS; i++) {
        struct model batched, single;
        model_create(&batched, epsilons[i / 2], i % 2 ? BROOM_PORTABLE : 0, 1000);
        model_create(&single, epsilons[i / 2], BROOM_PORTABLE, 1000);
        single.unswept = true;
        for (size_t round = 0, count = 0; count <= INSERT_BATCH; round++, count += count / 2 + 1) {
            broom_id ids[INSERT_BATCH];
            if (round == 12) {
                broom_load(batched.filter, batched.set.count);
                broom_load(single.filter, single.set.count);
            }
            insert_batch(&batched, ids, count);
            for (size_t n = 0; n < count; n++)
                model_insert(&single, ids[n]);
            for (struct model *model = &batched; model; model = model == &single ? NULL : &single) {
                for (size_t n = 0; n < count; n += 9)
                    assert_int_equal(broom_delete(model->filter, ids[n]), BROOM_OK);
                for (size_t n = 0; n < count; n += 9)
                    exact_remove(&model->set, ids[n]);
                assert_int_equal(broom_sweep(model->filter, 3, &model->remote), BROOM_OK);
                model_verify(model);
            }
            for (enum broom_stat stat = 0; stat <= BROOM_STAT_READY; stat++)
                if (stat != BROOM_STAT_BYTES)
                    assert_int_equal(model_stat(&batched, stat), model_stat(&single, stat));
        }
        model_destroy(&batched);
        model_destroy(&single);
    }
}

static void a_batch_stops_at_the_first_id_that_needs_a_failing_remote_state(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 1e-4, 0, 1000);
    broom_id ids[] = {model_fresh(&model), model_fresh(&model), model_false_positive(&model),
                      model_fresh(&model)};
    size_t inserted;
    model.set.failing = true;
    assert_int_equal(broom_insert_many(model.filter, ids, 4, &model.remote, &inserted),
                     BROOM_EREMOTE);
    assert_int_equal(inserted, 2);
    model.set.failing = false;
    exact_add(&model.set, ids[0]);
    exact_add(&model.set, ids[1]);
    model_verify(&model);

    assert_int_equal(broom_insert_many(model.filter, ids + 2, 2, &model.remote, &inserted),
                     BROOM_OK);
    exact_add(&model.set, ids[2]);
    exact_add(&model.set, ids[3]);
    model_destroy(&model);
}

static void arguments_out_of_range_are_refused(void **state)
{
    (void)state;
    struct model model;
    model_create(&model, 0.01, 0, 100);
    const double wrong[] = {0, -1, 0.51, 9e-8, NAN, INFINITY};
    broom *filter;
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) {
        assert_int_equal(broom_create(wrong[i], 0, 0, &filter), BROOM_EINVAL);
        assert_int_equal(broom_set_epsilon(model.filter, wrong[i]), BROOM_EINVAL);
    }
    assert_int_equal(broom_create(0.01, 2, 0, &filter), BROOM_EINVAL);
    assert_int_equal(broom_set_rehash_step(model.filter, 2), BROOM_EINVAL);
    assert_int_equal(broom_adapt(model.filter, model_member(&model), &model.remote), BROOM_EMEMBER);
    assert_int_equal(broom_delete(model.filter, model_fresh(&model)), BROOM_EMISMATCH);
    model_destroy(&model);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_operations_keep_the_invariants_through_growth_and_shrinking),
        cmocka_unit_test(ids_crowded_into_one_bucket_are_all_held_and_keep_the_bound),
        cmocka_unit_test(the_rate_is_near_epsilon_and_not_above_it),
        cmocka_unit_test(every_kernel_and_batches_give_the_same_answers),
        cmocka_unit_test(a_new_epsilon_sweeps_in_among_changes),
        cmocka_unit_test(while_loading_ids_beyond_the_frontier_are_unknown),
        cmocka_unit_test(the_first_and_last_ids_are_members_like_any_other),
        cmocka_unit_test(ids_whose_low_word_is_constant_keep_the_bound),
        cmocka_unit_test(few_lookups_reach_the_backyard_after_a_sweep_or_after_churn),
        cmocka_unit_test(few_inserts_read_the_remote_state_and_no_delete_does),
        cmocka_unit_test(a_batch_of_inserts_leaves_the_same_filter_as_single_inserts),
        cmocka_unit_test(a_batch_stops_at_the_first_id_that_needs_a_failing_remote_state),
        cmocka_unit_test(arguments_out_of_range_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
