// `barenet build`.
import { parse } from 'node:path';
import { buildImage } from '../build-image.js';
import type { BuildArguments, ProgramArguments } from './arguments.js';
import { gatherEnvironment } from './environment.js';
import { say } from './report.js';

export async function build(args: BuildArguments): Promise<number> {
  const output = args.output ?? `${parse(args.file).name}.elf`;
  const { arch, size } = await buildProgram(args, output);
  say(`Wrote ${output} (${arch}, ${(size / 1e6).toFixed(2)} MB)`);
  return 0;
}

/** Builds an image, and passes on what the bundler has to say about the program. */
export async function buildProgram(
  args: ProgramArguments,
  output: string,
): ReturnType<typeof buildImage> {
  const { file: entry, arch, assets } = args;
  const env = gatherEnvironment(args.envFiles, args.env);
  const image = await buildImage({ entry, output, arch, assets, env, onProgress: say });
  for (const warning of image.warnings) say(warning);
  if (image.unsupportedModules.length > 0) {
    say(
      `These modules are not supported, and throw when used: ${image.unsupportedModules.join(', ')}`,
    );
  }
  return image;
}
