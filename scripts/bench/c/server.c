// The "Linux + C" guest's server: one thread, level-triggered epoll, one read for each event.
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "protocol.h"

static const char RESPONSE[] =
    "HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 13\r\n\r\nHello, world\n";

static struct {
  enum { LISTENER, CONNECTION, DATAGRAMS } kind;
  int port;
  long received;
} sockets[MAX_DESCRIPTORS];

static char chunk[CHUNK_BYTES];
static int poller;

static void watch(int fd, int kind, int port, int events) {
  sockets[fd].kind = kind;
  sockets[fd].port = port;
  sockets[fd].received = 0;
  must(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){events, {.fd = fd}}), "epoll_ctl");
}

static void open_port(int type, int port) {
  int fd = must(socket(AF_INET, type | SOCK_NONBLOCK, 0), "socket");
  struct sockaddr_in any = {.sin_family = AF_INET, .sin_port = htons(port)};
  must(bind(fd, (struct sockaddr *)&any, sizeof any), "bind");
  if (type == SOCK_STREAM) {
    // Connections inherit it.
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    must(listen(fd, SOMAXCONN), "listen");
  }
  watch(fd, type == SOCK_STREAM ? LISTENER : DATAGRAMS, port, EPOLLIN);
}

static void accept_one(int listener, int port) {
  int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
  if (fd < 0) return;
  if (port != PORT_MEMORY) {
    watch(fd, CONNECTION, port, port == PORT_SOURCE ? EPOLLOUT : EPOLLIN);
    return;
  }
  struct sysinfo memory;
  sysinfo(&memory);
  dprintf(fd, "%lu", (memory.totalram - memory.freeram) * memory.mem_unit);
  close(fd);
}

static void echo_datagrams(int fd) {
  struct sockaddr_in peer;
  socklen_t size = sizeof peer;
  for (long n; (n = recvfrom(fd, chunk, sizeof chunk, 0, (struct sockaddr *)&peer, &size)) >= 0;) {
    sendto(fd, chunk, n, 0, (struct sockaddr *)&peer, size);
  }
}

// A reply is small and the client waits for it, so it always fits in the send buffer.
static void serve(int fd, int port) {
  long n = port == PORT_SOURCE ? send(fd, chunk, sizeof chunk, 0) : recv(fd, chunk, sizeof chunk, 0);
  if (n < 0 && errno == EAGAIN) return;
  if (n == 0 && port == PORT_SINK) dprintf(fd, "%ld", sockets[fd].received);
  if (n <= 0) close(fd);
  else if (port == PORT_ECHO) send(fd, chunk, n, 0);
  else if (port == PORT_REPLY) send(fd, RESPONSE, sizeof RESPONSE - 1, 0);
  else sockets[fd].received += n;
}

int main(void) {
  signal(SIGPIPE, SIG_IGN);
  poller = must(epoll_create1(0), "epoll_create1");
  const int ports[] = {PORT_ECHO, PORT_SINK, PORT_MEMORY, PORT_SOURCE, PORT_REPLY};
  for (size_t i = 0; i < sizeof ports / sizeof *ports; i++) open_port(SOCK_STREAM, ports[i]);
  open_port(SOCK_DGRAM, PORT_ECHO);
  dprintf(STDOUT_FILENO, "Listening\n");

  for (struct epoll_event events[128];;) {
    int count = epoll_wait(poller, events, sizeof events / sizeof *events, -1);
    for (int i = 0; i < count; i++) {
      int fd = events[i].data.fd;
      if (sockets[fd].kind == LISTENER) accept_one(fd, sockets[fd].port);
      else if (sockets[fd].kind == DATAGRAMS) echo_datagrams(fd);
      else serve(fd, sockets[fd].port);
    }
  }
}
