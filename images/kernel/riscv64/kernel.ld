/* The firmware keeps the first two megabytes of RAM, and jumps to what follows them. */
LOAD_ADDRESS = 0x80200000;
