// Process 1 of the Linux guests: loads the modules, sets up eth0, and becomes the command that
// follows `--` on the kernel command line.
#include <arpa/inet.h>
#include <fcntl.h>
#include <glob.h>
#include <net/if.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "protocol.h"

int main(int argc, char **argv) {
  must(mount("proc", "/proc", "proc", 0, NULL), "mount /proc");
  must(mount("dev", "/dev", "devtmpfs", 0, NULL), "mount /dev");

  // Their names sort in the order of their dependencies in Linux 6.1. Where a later kernel has
  // another order, a module that came too early loads in the next pass.
  glob_t modules;
  glob("/modules/*", 0, NULL, &modules);
  for (bool loaded = true; loaded;) {
    loaded = false;
    for (char **path = modules.gl_pathv; *path; path++) {
      int file = open(*path, O_RDONLY | O_CLOEXEC);
      if (file < 0 || syscall(SYS_finit_module, file, "", 0) < 0) continue;
      loaded = true;
      unlink(*path);
    }
  }

  int fd = must(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "socket");
  struct ifreq request = {.ifr_name = "eth0"};
  *(struct sockaddr_in *)&request.ifr_addr =
      (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {inet_addr(GUEST_ADDRESS)}};
  must(ioctl(fd, SIOCSIFADDR, &request), "set the address");
  request.ifr_flags = IFF_UP | IFF_BROADCAST | IFF_MULTICAST;
  must(ioctl(fd, SIOCSIFFLAGS, &request), "bring up eth0");

  allow_many_descriptors();
  if (argc > 1) must(execv(argv[1], argv + 1), argv[1]);
  return 1;
}
