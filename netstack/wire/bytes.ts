// What all the wire formats need to get at their fields.

/** A view with the same offsets as `bytes`. */
export const viewOf = (bytes: Uint8Array): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
