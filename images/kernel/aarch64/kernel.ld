/* QEMU's virt board puts the device tree at the start of RAM, if the image leaves room there. */
device_tree = 0x40000000;
LOAD_ADDRESS = 0x40200000;
