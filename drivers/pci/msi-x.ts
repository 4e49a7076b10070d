// Turns on MSI-X: each vector of a function becomes a message that the platform chose.
import type { MessageInterrupt } from '../platform.js';
import type { PciFunction } from './function.js';

const CAPABILITY_MSI_X = 0x11;
const MESSAGE_CONTROL = 2;
const TABLE_LOCATION = 4;

const CONTROL_TABLE_SIZE = 0x07ff;
const CONTROL_FUNCTION_MASK = 0x4000;
const CONTROL_ENABLE = 0x8000;

const ENTRY_LENGTH = 16;
const ENTRY_DATA = 8;
const ENTRY_VECTOR_CONTROL = 12;
const VECTOR_MASKED = 1;

/**
 * Routes the first `count` vectors and returns their bits in a mask of pending interrupts.
 * Returns null, and leaves MSI-X off, if the function or the platform has too few.
 */
export function enableMsiX(device: PciFunction, count: number): number[] | null {
  const capability = device.capabilities(CAPABILITY_MSI_X).at(0);
  if (capability === undefined) return null;
  const control = device.read(capability + MESSAGE_CONTROL, 2);
  if ((control & CONTROL_TABLE_SIZE) + 1 < count) return null;

  const messages: MessageInterrupt[] = [];
  while (messages.length < count) {
    const message = device.host.platform.routeMessage?.();
    if (!message) return null;
    messages.push(message);
  }
  const location = device.read(capability + TABLE_LOCATION, 4);
  const table = device.map(location & 7, (location & ~7) >>> 0, count * ENTRY_LENGTH);
  if (!table) return null;

  const enabled = (control | CONTROL_ENABLE) & ~CONTROL_FUNCTION_MASK;
  device.write(capability + MESSAGE_CONTROL, 2, enabled | CONTROL_FUNCTION_MASK);
  messages.forEach((message, vector) => {
    const entry = vector * ENTRY_LENGTH;
    table.writeAddress(entry, message.address);
    table.write(entry + ENTRY_DATA, 4, message.data);
    const vectorControl = table.read(entry + ENTRY_VECTOR_CONTROL, 4);
    table.write(entry + ENTRY_VECTOR_CONTROL, 4, (vectorControl & ~VECTOR_MASKED) >>> 0);
  });
  device.write(capability + MESSAGE_CONTROL, 2, enabled);
  return messages.map((message) => message.mask);
}
