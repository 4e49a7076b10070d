// What the benchmark's client and servers agree on. programs/protocol.ts says the same.
#pragma once
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#define GUEST_ADDRESS "10.0.0.1"

enum {
  PORT_ECHO = 7,     // TCP and UDP
  PORT_SINK = 9,     // reads to the end, then answers with the number of bytes
  PORT_MEMORY = 11,  // answers with the bytes of RAM in use
  PORT_SOURCE = 19,  // writes until the client goes away
  PORT_REPLY = 80,   // answers each request with the same HTTP response
};

enum { CHUNK_BYTES = 256 * 1024, MAX_DESCRIPTORS = 16384 };

// Ends the program if a system call failed, and otherwise gives its result.
static inline long must(long result, const char *what) {
  if (result < 0) {
    perror(what);
    exit(1);
  }
  return result;
}

static inline void allow_many_descriptors(void) {
  must(setrlimit(RLIMIT_NOFILE, &(struct rlimit){MAX_DESCRIPTORS, MAX_DESCRIPTORS}), "setrlimit");
}
