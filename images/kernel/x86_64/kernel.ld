/* Above the firmware's first megabyte. */
LOAD_ADDRESS = 0x100000;
