// What a caller can say about a virtual machine.

export interface VmOptions {
  /** QEMU's board. On x86-64 the default is `microvm`; the other processors have only `virt`. */
  machine?: 'microvm' | 'q35' | 'pc' | 'virt';
  /** How devices are attached. Only `virt` offers a choice; its default is `mmio`. */
  transport?: 'mmio' | 'pci';
  /** RAM in megabytes. The default is 128. */
  memory?: number;
  /**
   * Guest ports to reach from the host, each as `[[ADDRESS:]HOST:]GUEST[/udp]`. Without a host port
   * a free one is picked, and without an address it is bound to 127.0.0.1.
   */
  ports?: readonly (string | number)[];
  /** A TAP device to use in place of QEMU's user network. */
  tap?: string;
  /**
   * The guest's address, in the syntax of Linux's `ip=`. Without it the guest asks DHCP. With
   * `ports`, it must lie in 10.0.2.0/24.
   */
  ip?: string;
  /** Variables for the guest's `process.env`. */
  env?: Readonly<Record<string, string>>;
  /** A file in which to record the guest's frames. */
  pcap?: string;
  /** A `.cpuprofile` file to write when the program ends. */
  profile?: string;
  /** The command that runs QEMU. The default is `qemu-system-<arch>`, found on `PATH`. */
  qemu?: string | readonly string[];
  /** More arguments for QEMU. */
  qemuArgs?: readonly string[];
  /** More words for the kernel command line. @internal */
  append?: string;
  /** False leaves out the network device, so that `qemuArgs` can describe another. @internal */
  network?: boolean;
  /** False leaves out the entropy device. @internal */
  entropy?: boolean;
}
