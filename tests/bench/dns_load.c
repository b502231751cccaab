/* The DNS load generator. It asks for "www.KEY.com.ZONE" as a resolver does, with EDNS, and checks
 * every verdict. A data set of names holds "KEY.com" for each of its keys. */
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>

#include "tests/bench/support/keys.h"
#include "tests/bench/support/program.h"

enum {
    IDS = 1 << 16,
    HEADER_SIZE = 12,
    KEY_OFFSET = HEADER_SIZE + sizeof "\3www",
    NXDOMAIN = 3,
    RECEIVE_BUFFER = 4 << 20,
};

#define TIMEOUT SECOND

struct load {
    uint64_t port, window, keys, stream;
    double seconds, rate, hits;

    int socket;
    uint64_t sent, oldest, outstanding, unanswered; /* no query before `oldest` is outstanding */
    int64_t slowest;
    struct query {
        int64_t sent_at; /* 0 unless it is outstanding */
        bool listed;
    } queries[IDS];
};

static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
    (void)signal_number;
    stopping = 1;
}

static void send_query(struct load *load, int64_t now)
{
    static char packet[] = "id\0\0\0\1\0\0\0\0\0\1"
                           "\3www\20"
                           "0123456789abcdef\3com\3dbl\7example\0"
                           "\0\1\0\1"
                           "\0\0\51\4\320\0\0\0\0\0\0";
    uint64_t serial = key_stream(load->stream) + load->sent;
    uint16_t id = (uint16_t)load->sent++;
    bool listed = (double)(key_mix(serial) >> 11) * 0x1p-53 < load->hits;
    memcpy(packet, &id, sizeof id);
    key_text(listed ? key_reduce(key_mix(~serial), load->keys) : serial, packet + KEY_OFFSET);
    if (send(load->socket, packet, sizeof packet - 1, 0) < 0)
        err(1, "cannot send a query");
    load->queries[id] = (struct query){now, listed};
    load->outstanding++;
}

/* Waits for a millisecond at most. */
static void take_response(struct load *load)
{
    unsigned char packet[512];
    ssize_t size = recv(load->socket, packet, sizeof packet, MSG_DONTWAIT);
    if (size < 0) {
        poll(&(struct pollfd){load->socket, POLLIN, 0}, 1, 1);
        return;
    }
    uint16_t id;
    memcpy(&id, packet, sizeof id);
    struct query *query = &load->queries[id];
    if (size < HEADER_SIZE || !query->sent_at)
        return;
    unsigned rcode = packet[3] & 15U, answers = packet[7];
    if ((rcode != 0 && rcode != NXDOMAIN) || (answers > 0) != query->listed)
        errx(1, "a name that is %slisted got code %u and %u answers", query->listed ? "" : "not ",
             rcode, answers);
    int64_t took = clock_monotonic() - query->sent_at;
    load->slowest = took > load->slowest ? took : load->slowest;
    query->sent_at = 0;
    load->outstanding--;
}

static void give_up_on_late(struct load *load, int64_t now)
{
    for (; load->oldest < load->sent; load->oldest++) {
        struct query *query = &load->queries[load->oldest % IDS];
        if (query->sent_at && now - query->sent_at < TIMEOUT)
            return;
        load->unanswered += query->sent_at != 0;
        load->outstanding -= query->sent_at != 0;
        query->sent_at = 0;
    }
}

/* Returns the seconds that it took. */
static double run(struct load *load)
{
    for (int64_t start = clock_monotonic();;) {
        int64_t now = clock_monotonic();
        double seconds = (double)(now - start) / 1e9;
        bool sending = !stopping && seconds < load->seconds;
        bool due = load->rate == 0 || (double)load->sent <= seconds * load->rate;
        give_up_on_late(load, now);
        if (!sending && load->outstanding == 0)
            return seconds;
        if (sending && due && load->outstanding < load->window && load->sent - load->oldest < IDS)
            send_query(load, now);
        else
            take_response(load);
    }
}

int main(int argc, char **argv)
{
    static struct load load = {.window = 32, .keys = 1000000, .stream = 1, .seconds = 5};
    program_parse(
        argc, argv,
        "Loads the zone dbl.example of a DNS server on loopback, until SIGTERM at most.",
        (const struct program_option[]){
            {"port", "the server's", .count = &load.port},
            {"window", "queries in flight, at most", .count = &load.window, .least = 1},
            {"seconds", "at most", .real = &load.seconds},
            {"rate", "queries a second, or 0 for all that the server takes", .real = &load.rate},
            {"hits", "share of queries that are listed", .real = &load.hits},
            {"keys", "in the data set", .count = &load.keys, .least = 1},
            {"stream", "picks the names", .count = &load.stream, .least = 1},
            {0},
        });
    if (load.port == 0 || load.port > UINT16_MAX)
        errx(2, "--port is needed, from 1 to 65535");
    const struct sockaddr_in server = {.sin_family = AF_INET,
                                       .sin_port = htons((uint16_t)load.port),
                                       .sin_addr = {htonl(INADDR_LOOPBACK)}};
    load.socket = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (load.socket < 0 || signal(SIGTERM, stop) == SIG_ERR ||
        setsockopt(load.socket, SOL_SOCKET, SO_RCVBUF, &(int){RECEIVE_BUFFER}, sizeof(int)) ||
        connect(load.socket, (const struct sockaddr *)&server, sizeof server))
        err(1, "cannot make a socket");

    double seconds = run(&load);
    PRINT_ROW("load", {"requests", (double)load.sent}, {"per_second", (double)load.sent / seconds},
              {"unanswered", (double)load.unanswered}, {"max_us", (double)load.slowest / 1e3});
    return 0;
}
