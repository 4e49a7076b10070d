// Stops a program that imports `barenet/guest` anywhere but in a guest, with the reason.
import { kernel } from './kernel.js';

if (!kernel) {
  throw new Error(
    "'barenet/guest' works only inside an image. Start the program with `barenet run`, or " +
      "import `Stack` from 'barenet' to use the stack here.",
  );
}
