// Packs a folder for the guest's read-only `fs`: all bytes in one run, and an index into it.
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import path from 'node:path';
import { BuildError } from './build-error.js';
import { guestPath } from './layout.js';

/** A folder has an offset of -1. */
type Entry = [path: string, offset: number, size: number, modified: number];

export interface Assets {
  attachments: Record<string, Uint8Array>;
  /** The files and folders that were read. */
  inputs: string[];
}

/** Links are followed. `output`, the image itself, is left out. */
export async function packAssets(root: string, folder: string, output: string): Promise<Assets> {
  const entries: Entry[] = [];
  const contents: Buffer[] = [];
  const inputs: string[] = [];
  let offset = 0;

  async function add(file: string, ancestors: string[]): Promise<void> {
    if (file === output) return;
    const status = await stat(file);
    const modified = Math.floor(status.mtimeMs);
    inputs.push(file);
    if (status.isFile()) {
      const content = await readFile(file);
      entries.push([guestPath(root, file), offset, content.length, modified]);
      contents.push(content);
      offset += content.length;
    } else if (status.isDirectory()) {
      const real = await realpath(file);
      if (ancestors.includes(real)) throw new Error(`${file} links to a folder that contains it`);
      entries.push([guestPath(root, file), -1, 0, modified]);
      for (const name of (await readdir(file)).sort()) {
        await add(path.join(file, name), [...ancestors, real]);
      }
    } else {
      throw new Error(`${file} is neither a file nor a folder`);
    }
  }

  try {
    await add(folder, []);
  } catch (cause) {
    throw new BuildError(`Cannot pack the assets: ${(cause as Error).message}`, { cause });
  }
  const index = Buffer.from(JSON.stringify(entries));
  return { attachments: { assets: Buffer.concat(contents), 'assets-index': index }, inputs };
}
