// The error for whatever keeps a program from becoming an image.

/** Its message is complete and ready to print. */
export class BuildError extends Error {
  override readonly name = 'BuildError';
}
