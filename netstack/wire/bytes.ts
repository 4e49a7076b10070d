// What all the wire formats need to get at their fields.

/** A view with the same offsets as `bytes`. */
export const viewOf = (bytes: Uint8Array): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Folds a sum of 16-bit words, below 2^31, into ones' complement (RFC 1071). */
export const fold = (sum: number): number => sum % 0xffff || 0xffff;
