/* The load generator: one thread, many clients, each with one batch of requests in flight.
 *
 * With --rate, clients send on a schedule. A batch that a slow reply has made late is timed from
 * when it was due, so that a stall counts against every request that it held up. */
#include <math.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "tests/bench/support/program.h"
#include "tests/bench/support/traffic.h"

enum {
    EVENTS = 64,
    BINS_PER_DOUBLING = 32, /* about 2% each */
    BINS = 40 * BINS_PER_DOUBLING,
};

struct client {
    struct wire wire;
    int timer;
    uint64_t awaited; /* replies; 0 while the client waits for its timer */
    int64_t due, since;
};

struct load {
    uint64_t port, client_count, pipeline, requests;
    double seconds, rate;
    struct traffic traffic;

    int epoll;
    uint64_t active, sent;
    int64_t deadline, interval;
    uint64_t replies[WIRE_REPLY_KINDS];
    uint64_t batches, bins[BINS];
};

static void send_batch(struct load *load, struct client *client, int64_t since)
{
    static char requests[WIRE_PIPELINE_MAX * WIRE_REQUEST_MAX];
    uint64_t left = load->requests - load->sent;
    if (left == 0 || clock_monotonic() >= load->deadline) {
        load->active--;
        return;
    }
    client->awaited = left < load->pipeline ? left : load->pipeline;
    client->since = since;
    load->sent += client->awaited;
    char *end = requests;
    for (uint64_t i = 0; i < client->awaited; i++)
        end = traffic_next(&load->traffic, end);
    wire_send(&client->wire, requests, end);
}

static void schedule(struct load *load, struct client *client, int64_t now)
{
    int64_t due = load->interval > 0 ? client->due : now;
    client->due += load->interval;
    if (due <= now) {
        send_batch(load, client, due);
        return;
    }
    const struct itimerspec when = {.it_value = {due / SECOND, due % SECOND}};
    if (timerfd_settime(client->timer, TFD_TIMER_ABSTIME, &when, NULL))
        err(1, "cannot set a timer");
}

static void take_replies(struct load *load, struct client *client)
{
    const char *body;
    wire_receive(&client->wire);
    for (; client->awaited > 0; client->awaited--) {
        enum wire_reply reply = wire_next(&client->wire, &body);
        if (reply == WIRE_INCOMPLETE)
            return;
        load->replies[reply]++;
    }
    int64_t now = clock_monotonic();
    double bin = (double)BINS_PER_DOUBLING * log2((double)(now - client->since + 1));
    load->bins[(size_t)fmin(bin, BINS - 1)]++;
    load->batches++;
    schedule(load, client, now);
}

/* An event's number is twice its client's, plus one for the timer. */
static void watch(const struct load *load, int descriptor, uint32_t events, uint64_t number)
{
    struct epoll_event event = {.events = events, .data.u64 = number};
    if (descriptor < 0 || epoll_ctl(load->epoll, EPOLL_CTL_ADD, descriptor, &event))
        err(1, "cannot watch a client");
}

static void connect_clients(struct load *load, struct client *clients)
{
    load->epoll = epoll_create1(EPOLL_CLOEXEC);
    for (uint64_t i = 0; i < load->client_count; i++) {
        wire_connect(&clients[i].wire, load->port);
        watch(load, clients[i].wire.socket, EPOLLIN, 2 * i);
        if (load->rate > 0) {
            clients[i].timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
            watch(load, clients[i].timer, EPOLLIN | EPOLLET, 2 * i + 1);
        }
    }
}

/* Returns the seconds from the first request to the last reply. */
static double run(struct load *load, struct client *clients)
{
    int64_t start = clock_monotonic();
    int64_t gap = load->rate > 0 ? (int64_t)(1e9 * (double)load->pipeline / load->rate) : 0;
    load->deadline = start + (int64_t)(1e9 * fmin(load->seconds, 1e6));
    load->interval = gap * (int64_t)load->client_count;
    load->active = load->client_count;
    for (uint64_t i = 0; i < load->client_count; i++) {
        clients[i].due = start + gap * (int64_t)i;
        schedule(load, &clients[i], clock_monotonic());
    }

    while (load->active > 0) {
        struct epoll_event events[EVENTS];
        int count = epoll_wait(load->epoll, events, EVENTS, 1000 * WIRE_TIMEOUT_SECONDS);
        if (count == 0)
            errx(1, "no reply for %d seconds", WIRE_TIMEOUT_SECONDS);
        for (int i = 0; i < count; i++) {
            struct client *client = &clients[events[i].data.u64 / 2];
            if (events[i].data.u64 % 2 == 1)
                send_batch(load, client, clock_monotonic());
            else
                take_replies(load, client);
        }
    }
    return (double)(clock_monotonic() - start) / 1e9;
}

/* The upper edge of the bin in which this share of the batches is reached. */
static double percentile_us(const struct load *load, double fraction)
{
    uint64_t seen = 0;
    unsigned bin = 0;
    while ((double)seen < fraction * (double)load->batches)
        seen += load->bins[bin++];
    return exp2((double)bin / (double)BINS_PER_DOUBLING) / 1e3;
}

static void parse(struct load *load, int argc, char **argv)
{
    struct traffic *traffic = &load->traffic;
    program_parse(
        argc, argv,
        "Loads a Redis-protocol server on loopback, until --requests or --seconds is reached.",
        (const struct program_option[]){
            {"port", "the server's", .count = &load->port},
            {"clients", "connections", .count = &load->client_count, .least = 1},
            {"pipeline", "requests in a batch", .count = &load->pipeline, .least = 1},
            {"requests", "at most", .count = &load->requests, .least = 1},
            {"seconds", "at most", .real = &load->seconds},
            {"rate", "requests a second, or 0 for all that the server takes", .real = &load->rate},
            {"hits", "share of requests that read the data set", .real = &traffic->hits},
            {"writes", "share of requests that write a new key", .real = &traffic->writes},
            {"pattern", "of the rest: " TRAFFIC_PATTERNS, .text = &traffic->pattern_name},
            {"type", "of the data: " TRAFFIC_TYPES, .text = &traffic->type_name},
            {"expire-at", "Unix time for new strings, in ms", .count = &traffic->expire_at},
            {"ttl", "or how long they last, in ms", .count = &traffic->ttl},
            {"keys", "in the data set", .count = &traffic->keys, .least = 1},
            {"absent", "keys in the set for fixed and zipf", .count = &traffic->absent, .least = 1},
            {"file", "serials to replay, as snoop prints them", .text = &traffic->replay_path},
            {"stream", "picks the fresh keys", .count = &traffic->stream, .least = 1},
            {0},
        });
    if (load->port == 0)
        errx(2, "--port is needed");
    if (load->pipeline > WIRE_PIPELINE_MAX)
        errx(2, "--pipeline is at most %d", WIRE_PIPELINE_MAX);
}

int main(int argc, char **argv)
{
    static struct load load = {
        .client_count = 50,
        .pipeline = 64,
        .requests = 1000000000,
        .seconds = 5,
        .traffic = {.pattern_name = "fresh",
                    .type_name = "strings",
                    .keys = 1000000,
                    .absent = 8000000},
    };
    load.traffic.stream = (uint64_t)getpid();
    parse(&load, argc, argv);
    traffic_start(&load.traffic);
    struct client *clients = pages_allocate(load.client_count * sizeof *clients);
    connect_clients(&load, clients);

    int64_t cpu_start = clock_cpu();
    double seconds = run(&load, clients);
    if (load.sent == 0)
        errx(1, "the time was up before the first request");
    if (memcmp(load.replies, load.traffic.expected, sizeof load.replies) != 0)
        errx(1, "hits and misses were not as expected: does the server hold just the data set?");
    PRINT_ROW("load", {"requests", (double)load.sent}, {"per_second", (double)load.sent / seconds},
              {"client_cpu_ns", cpu_ns_each(cpu_start, load.sent)},
              {"p50_us", percentile_us(&load, 0.5)}, {"p99_us", percentile_us(&load, 0.99)},
              {"p999_us", percentile_us(&load, 0.999)}, {"max_us", percentile_us(&load, 1)});
    traffic_end(&load.traffic);
    return 0;
}
