#include "server/replication/survey.h"

#include <stdlib.h>

#include "store/base/thread.h"

struct question {
    struct node *node;
    uint64_t generation;
    struct answer answer;
    pthread_t thread;
    bool has_thread;
};

static void *ask(void *argument)
{
    struct question *question = argument;
    struct answer *answer = &question->answer;
    struct peer peer;
    peer_open(&peer, stream_create(), -1);
    if (dial_connect(question->node, peer.stream, &answer->address, &answer->reply)) {
        struct handshake handshake = dial_handshake(question->node, PURPOSE_ASK);
        answer->outcome = dial_introduce(question->node, question->generation, &peer, &handshake,
                                         DIAL_TIME, &answer->reply);
    }
    if (answer->outcome == DIAL_ACCEPTED &&
        !standing_parse(&answer->standing, slice_of(answer->reply.text)))
        answer->outcome = DIAL_FAILED;
    peer_close(&peer);
    return NULL;
}

static bool is_repeat(const struct survey *survey, const struct node *node,
                      const struct answer *answer)
{
    bool repeat = answer->standing.run == node->run;
    for (size_t i = 0; i < survey->count; i++)
        repeat |= answer->standing.run == survey->answers[i].standing.run;
    return repeat && answer->outcome == DIAL_ACCEPTED;
}

static int descending(uint64_t a, uint64_t b)
{
    return (a < b) - (a > b);
}

static int newest_first(const void *first, const void *second)
{
    const struct answer *a = first, *b = second;
    int order = descending(a->outcome, b->outcome);
    if (order == 0)
        order = descending(a->standing.term, b->standing.term);
    return order ? order : descending(a->standing.point.sequence, b->standing.point.sequence);
}

void survey_take(struct survey *survey, struct node *node, uint64_t generation,
                 const struct addresses *peers)
{
    struct question questions[ADDRESSES_MAX];
    for (size_t i = 0; i < peers->count; i++) {
        struct question *question = &questions[i];
        *question = (struct question){
            .node = node, .generation = generation, .answer.address = peers->items[i]};
        question->has_thread = thread_start(&question->thread, "survey", ask, question);
    }
    survey->count = 0;
    for (size_t i = 0; i < peers->count; i++) {
        struct question *question = &questions[i];
        if (question->has_thread)
            pthread_join(question->thread, NULL);
        else
            ask(question);
        if (!is_repeat(survey, node, &question->answer))
            survey->answers[survey->count++] = question->answer;
    }
    qsort(survey->answers, survey->count, sizeof *survey->answers, newest_first);
}
