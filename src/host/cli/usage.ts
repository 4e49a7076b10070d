// The help texts, and the error for a command line that cannot be followed.

export class UsageError extends Error {
  override readonly name = 'UsageError';
}

const PROGRAM_OPTIONS = `\
      --arch NAME         x86_64, aarch64 or riscv64 (default: this host's)
      --assets DIR        Pack a folder into the image, for node:fs to read
  -e, --env KEY=VALUE     Set a variable; KEY alone copies it from your shell
      --env-file FILE     Set the variables in a .env file`;

export const HELP = {
  barenet: `\
Boot a JavaScript or TypeScript program on bare metal, in QEMU.

Usage:
  barenet run PROGRAM|IMAGE [options] [-- QEMU ARGUMENTS]
  barenet build PROGRAM [options]
  barenet --version

Examples:
  barenet run server.ts -p 8080:80
  barenet build server.ts -o server.elf

Each command lists its options with --help.`,

  build: `\
Bundle a program and a kernel into one ELF file that QEMU boots with -kernel.

Usage: barenet build PROGRAM [options]

  -o, --output FILE       Where to write the image (default: PROGRAM's name, with .elf)
${PROGRAM_OPTIONS}

Examples:
  barenet build server.ts
  barenet build server.ts --assets public --arch aarch64 -o out/server.elf`,

  run: `\
Boot a program or an image in QEMU, show its console, and exit with its exit code.

Usage: barenet run PROGRAM|IMAGE [options] [-- QEMU ARGUMENTS]

  -p, --port PORTS        Forward a port: [[ADDRESS:]HOST:]GUEST[/udp]. Without HOST
                          a free port is picked; without ADDRESS, 127.0.0.1 is used
${PROGRAM_OPTIONS}
  -w, --watch             Build and boot again when a source file changes
  -m, --memory SIZE       RAM in megabytes, or with M or G (default: 128)
      --machine NAME      microvm (default), q35 or pc; virt on the other processors
      --transport NAME    mmio or pci
      --tap DEVICE        Use a TAP device in place of QEMU's user network
      --ip SETTINGS       A fixed address, as ADDRESS::GATEWAY:NETMASK (default: DHCP)
      --pcap FILE         Record the guest's frames
      --profile[=FILE]    Sample the guest's processor (default: barenet.cpuprofile)
      --print-command     Print the QEMU command instead of running it

Ctrl-C gives the program a SIGINT; a second one switches the machine off.

Examples:
  barenet run server.ts -p 8080:80 --watch
  barenet run echo.elf -p 7007:7 -p 7007:7/udp --machine q35
  barenet run server.ts --tap tap0 --ip 10.0.0.1::10.0.0.2:255.255.255.0
  barenet run server.ts -- -name server`,
};
