#include "server/net/handoff.h"

#include "server/monitor/stats.h"
#include "server/session/prefetch.h"
#include "server/session/run.h"

enum {
    READ_TURN_REQUESTS = 256,
};

#define HANDOFF_OF(pointer, member)                                                                \
    ((struct handoff *)(void *)((char *)(pointer)-offsetof(struct handoff, member)))

static void read_turn(struct read_task *task, struct store_txn *txn)
{
    struct handoff *handoff = HANDOFF_OF(task, task);
    struct session *session = handoff->session;
    struct loop *loop = handoff->home;

    interrupt_begin(&handoff->interrupt, txn, SESSION_ON_READ_POOL);

    /* Answer only the requests that were prefetched. The loop works out what the rest need. */
    if (store_is_cold(txn))
        prefetch_records(session, txn, SESSION_ON_READ_POOL);
    uint64_t until = session->lookahead.until, answered = session->state.commands;
    (void)session_run(session, txn, SESSION_ON_READ_POOL,
                      until > answered ? until - answered : READ_TURN_REQUESTS);
    interrupt_end(txn);
    store_reader_rest(txn);
    loop_deliver(loop, &handoff->arrival);
    loop_wake(loop);
}

static void submit_task(struct handoff *handoff,
                        void (*run)(struct read_task *, struct store_txn *))
{
    const struct services *services = handoff->session->services;

    stats_add(&services->stats->offloaded_reads, 1);
    handoff->task.run = run;
    if (interrupt_wants_slot(&handoff->interrupt) && !handoff->session->client.killed)
        read_pool_submit_long(services->read_pool, &handoff->task);
    else
        read_pool_submit(services->read_pool, &handoff->task);
}

void handoff_to_read_pool(struct handoff *handoff)
{
    handoff->interrupt.writes = false;
    submit_task(handoff, read_turn);
}

static void job_run(struct store_job *job, struct store_txn *txn)
{
    struct handoff *handoff = HANDOFF_OF(job, job);

    handoff->home->jobs_in_group++;
    interrupt_begin(&handoff->interrupt, txn, SESSION_ON_WRITER);
    (void)session_run(handoff->session, txn, SESSION_ON_WRITER, SIZE_MAX);
    interrupt_end(txn);
}

static void job_done(struct store_job *job, enum store_status status)
{
    struct handoff *handoff = HANDOFF_OF(job, job);
    struct session *session = handoff->session;
    struct loop *loop = handoff->home;

    session->client.last_history = job->history;
    session->client.last_sequence = job->sequence;
    if (status != STORE_OK) {
        session->refuse_until = session->state.consumed;
        session->refusal = status;
        session_rewind(session, &handoff->mark);
    }
    loop_deliver(loop, &handoff->arrival);
    if (--loop->jobs_in_group == 0) /* one wake-up for all of this loop's part of the group */
        loop_wake(loop);
}

static void submit_job(struct handoff *handoff)
{
    handoff->job.run = job_run;
    handoff->job.done = job_done;
    handoff->mark = session_mark(handoff->session);
    store_submit(handoff->session->services->store, &handoff->job);
}

/* Whether the next write needs records beyond those that its row names, which were prefetched. */
static bool needs_dry_run(const struct session *session)
{
    const struct lookahead *lookahead = &session->lookahead;
    uint64_t next = session->state.commands + 1;
    return lookahead->blocked == next && lookahead->until >= next && lookahead->dry_run != next;
}

static void prepare_write(struct read_task *task, struct store_txn *txn)
{
    struct handoff *handoff = HANDOFF_OF(task, task);
    struct session *session = handoff->session;
    bool dry_run = needs_dry_run(session);

    handoff->interrupt.deferred = 0;
    interrupt_begin(&handoff->interrupt, txn, SESSION_ON_READ_POOL);
    if (dry_run)
        session_dry_run(session, txn);
    else
        prefetch_records(session, txn, SESSION_ON_READ_POOL);
    interrupt_end(txn);
    store_reader_rest(txn);

    if (dry_run && interrupt_wants_slot(&handoff->interrupt)) {
        session->lookahead.dry_run = 0;
        submit_task(handoff, prepare_write);
    } else {
        submit_job(handoff);
    }
}

void handoff_to_writer(struct handoff *handoff)
{
    handoff->interrupt.writes = true;
    if (!needs_dry_run(handoff->session) &&
        prefetch_records(handoff->session, handoff->home->txn, SESSION_ON_NETWORK))
        submit_job(handoff);
    else
        submit_task(handoff, prepare_write);
}

void handoff_kill(struct handoff *handoff)
{
    handoff->session->client.killed = true;
    read_pool_expedite(handoff->session->services->read_pool, &handoff->task);
}
