// MMIO devices that the kernel command line names, in Linux's syntax. Firecracker gives them so,
// and QEMU's microvm does when it has no ACPI.
import type { MmioSlot } from './mmio-slot.js';

const PARAMETER = 'virtio_mmio.device=';

export function commandLineSlots(commandLine: string): MmioSlot[] {
  if (!commandLine.includes(PARAMETER)) return [];
  return commandLine
    .split(/\s+/)
    .filter((word) => word.startsWith(PARAMETER))
    .map(parseSlot);
}

function parseSlot(word: string): MmioSlot {
  const form = /^(?:0x[\da-f]+|\d+)[kmg]?@(0x[\da-f]+|\d+):(\d+)(?::\d+)?$/i;
  const match = form.exec(word.slice(PARAMETER.length));
  const address = Number(match?.[1]);
  if (!match || !Number.isSafeInteger(address) || address % 4 !== 0) {
    throw new Error(
      `${word} is malformed: the form is ${PARAMETER}<size>@<address>:<interrupt>, ` +
        `as in ${PARAMETER}4K@0xd0000000:5`,
    );
  }
  // As for an ISA interrupt. Firecracker only pulses the line, which a masked level would miss.
  const line = { number: Number(match[2]), levelTriggered: false, activeLow: false };
  return { address, line: () => line };
}
