#!/usr/bin/env node
// The `barenet` command.
import { createRequire } from 'node:module';
import { parseBuildArguments, parseRunArguments } from './arguments.js';
import { build } from './build.js';
import { EXIT_USAGE, report } from './report.js';
import { run } from './run.js';
import { HELP, UsageError } from './usage.js';

async function main([command, ...args]: string[]): Promise<number> {
  const ours = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  switch (command) {
    case 'build':
      return ours.some(asksForHelp) ? print(HELP.build) : build(parseBuildArguments(args));
    case 'run':
      return ours.some(asksForHelp) ? print(HELP.run) : run(parseRunArguments(args));
    case 'help':
    case '--help':
    case '-h':
      return print(args[0] === 'build' || args[0] === 'run' ? HELP[args[0]] : HELP.barenet);
    case '--version':
    case '-v':
      return print(
        (createRequire(import.meta.url)('barenet/package.json') as { version: string }).version,
      );
    case undefined:
      console.error(HELP.barenet);
      return EXIT_USAGE;
    default:
      throw new UsageError(`There is no command "${command}". The commands are build and run.`);
  }
}

const asksForHelp = (arg: string): boolean => arg === '--help' || arg === '-h';

function print(text: string): number {
  console.log(text);
  return 0;
}

process.exitCode = await main(process.argv.slice(2)).catch(report);
