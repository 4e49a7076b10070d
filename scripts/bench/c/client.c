// The benchmark's load: `client WORK AMOUNT` runs one kind of work and prints its count as JSON.
// It checks what the guest answers, so that a broken server cannot be a fast one.
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "protocol.h"

enum {
  MESSAGE_BYTES = 64,
  DATAGRAMS_IN_FLIGHT = 32,
  CONNECTS_IN_FLIGHT = 50,
  MAX_LATENCIES = 1 << 22,
  STALL_SECONDS = 30,
};

static char chunk[CHUNK_BYTES];
static double started;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static double elapsed(void) { return now() - started; }

static void fail(const char *why) {
  fprintf(stderr, "%s\n", why);
  exit(1);
}

static void set_timeout(int fd, struct timeval timeout) {
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
}

static int dial(int type, int port) {
  int fd = must(socket(AF_INET, type, 0), "socket");
  set_timeout(fd, (struct timeval){.tv_sec = STALL_SECONDS});
  if (type == SOCK_STREAM) setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  struct sockaddr_in guest = {AF_INET, htons(port), {inet_addr(GUEST_ADDRESS)}, {0}};
  must(connect(fd, (struct sockaddr *)&guest, sizeof guest), "connect");
  return fd;
}

static void send_message(int fd, long serial) {
  long message[MESSAGE_BYTES / sizeof(long)] = {serial};
  must(send(fd, message, MESSAGE_BYTES, 0), "send");
}

static void expect_message(int fd, long serial) {
  long message[MESSAGE_BYTES / sizeof(long)];
  long length = must(recv(fd, message, MESSAGE_BYTES, MSG_WAITALL), "recv");
  if (length != MESSAGE_BYTES || message[0] != serial) fail("the echo differs from the request");
}

static long read_number(int fd) {
  char text[32] = {0};
  must(recv(fd, text, sizeof text - 1, MSG_WAITALL), "recv");
  return atol(text);
}

static void report(long count) { printf("{\"count\":%ld,\"seconds\":%f}\n", count, elapsed()); }

// The clock runs until the guest has confirmed the last byte.
static void stream_in(double seconds) {
  int fd = dial(SOCK_STREAM, PORT_SINK);
  long bytes = 0;
  while (elapsed() < seconds) bytes += must(send(fd, chunk, sizeof chunk, 0), "send");
  shutdown(fd, SHUT_WR);
  if (read_number(fd) != bytes) fail("the guest counted other bytes than were sent");
  report(bytes);
}

// MSG_TRUNC discards in the kernel, which spares the client a copy.
static void stream_out(double seconds) {
  int fd = dial(SOCK_STREAM, PORT_SOURCE);
  long bytes = 0;
  while (elapsed() < seconds) {
    long length = must(recv(fd, chunk, sizeof chunk, MSG_TRUNC), "recv");
    if (length == 0) fail("the stream ended");
    bytes += length;
  }
  report(bytes);
}

static int ascending(const void *a, const void *b) {
  return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

static void request(double seconds) {
  static float latencies[MAX_LATENCIES];
  int fd = dial(SOCK_STREAM, PORT_ECHO);
  long count = 0;
  for (double sent; (sent = elapsed()) < seconds && count < MAX_LATENCIES; count++) {
    send_message(fd, count);
    expect_message(fd, count);
    latencies[count] = elapsed() - sent;
  }
  double total = elapsed();
  qsort(latencies, count, sizeof *latencies, ascending);
  printf("{\"count\":%ld,\"seconds\":%f,\"median\":%e,\"p99\":%e}\n", count, total,
         latencies[count / 2], latencies[count * 99 / 100]);
}

static void connect_each(double seconds) {
  long count = 0;
  for (; elapsed() < seconds; count++) {
    int fd = dial(SOCK_STREAM, PORT_ECHO);
    send_message(fd, count);
    expect_message(fd, count);
    close(fd);
  }
  report(count);
}

// Each echo releases the next datagram. After a silence the lost ones are replaced.
static void datagrams(double seconds) {
  int fd = dial(SOCK_DGRAM, PORT_ECHO);
  set_timeout(fd, (struct timeval){.tv_usec = 200 * 1000});
  long count = 0;
  for (int owed = DATAGRAMS_IN_FLIGHT; elapsed() < seconds;) {
    for (; owed > 0; owed--) send_message(fd, count);
    long length = recv(fd, chunk, sizeof chunk, 0);
    if (length < 0 && errno == EAGAIN) {
      owed = DATAGRAMS_IN_FLIGHT;
      continue;
    }
    if (must(length, "recv") != MESSAGE_BYTES) fail("the echo differs from the request");
    count++;
    owed++;
  }
  report(count);
}

// Opens connections, has each answer once, and keeps them until standard input closes.
static void hold(double connections) {
  allow_many_descriptors();
  long count = 0;
  for (; count < connections; count += CONNECTS_IN_FLIGHT) {
    int fds[CONNECTS_IN_FLIGHT];
    for (int i = 0; i < CONNECTS_IN_FLIGHT; i++) send_message(fds[i] = dial(SOCK_STREAM, PORT_ECHO), i);
    for (int i = 0; i < CONNECTS_IN_FLIGHT; i++) expect_message(fds[i], i);
  }
  report(count);
  fflush(stdout);
  while (getchar() != EOF) continue;
}

static void memory(double unused) {
  (void)unused;
  report(read_number(dial(SOCK_STREAM, PORT_MEMORY)));
}

int main(int argc, char **argv) {
  static const struct {
    const char *name;
    void (*run)(double amount);
  } works[] = {
      {"in", stream_in},  {"out", stream_out}, {"request", request}, {"connect", connect_each},
      {"udp", datagrams}, {"hold", hold},      {"memory", memory},
  };
  for (size_t i = 0; argc == 3 && i < sizeof works / sizeof *works; i++) {
    if (strcmp(argv[1], works[i].name) != 0) continue;
    started = now();
    works[i].run(atof(argv[2]));
    return 0;
  }
  fail("usage: client in|out|request|connect|udp|hold|memory AMOUNT");
}
