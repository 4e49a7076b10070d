// What goes into each kernel and into the bytecode compiler, and with which flags.
import { existsSync, readdirSync } from 'node:fs';
import { artifactFileName, type Artifact } from '../../src/host/image/artifacts.js';
import type { Arch } from '../../src/host/image/elf.js';
import { expand } from './toolchain.js';

export interface Unit {
  readonly source: string;
  /** Headers that are found through a flag, and not beside the file that includes them. */
  readonly headers?: readonly string[];
  readonly command: (output: string) => string[];
}

export interface Recipe {
  readonly title: string;
  readonly fileName: string;
  /** The slowest come first. */
  readonly units: readonly Unit[];
  readonly scripts: readonly string[];
  readonly link: (objects: readonly string[], output: string) => string[];
}

const words = (text: string): string[] => text.trim().split(/\s+/);

/** `target` is for Zig's own language as well as for C. */
const PROCESSORS: Record<Arch, { target: string; flags: string; folders: string[] }> = {
  // Vector registers are slow under emulation, so the compiler is not to copy values with them.
  x86_64: { target: '-mcpu=baseline', flags: '-mno-implicit-float', folders: ['x86_64'] },
  aarch64: {
    target: '-mcpu=baseline',
    flags: '-mno-implicit-float',
    folders: ['aarch64', 'device-tree'],
  },
  riscv64: {
    target: '-mcpu=baseline+unaligned_scalar_mem -mcmodel=medany',
    flags: '-mrelax',
    folders: ['riscv64', 'device-tree'],
  },
};

const COMMON = words(`
  -std=gnu11 -g0 -DNDEBUG -D_GNU_SOURCE -D__STDC_NO_ATOMICS__=1 -funsigned-char -fno-pic -fno-pie
  -ffunction-sections -fdata-sections -fomit-frame-pointer -fno-stack-protector -fno-stack-check
  -fno-unwind-tables -fno-asynchronous-unwind-tables -fno-sanitize=all -fno-math-errno
  -fno-vectorize -fno-slp-vectorize -isystem $VENDOR/quickjs-ng`);
const OURS = words('-O2 -Wall -Werror -Wno-c23-extensions -fno-strict-aliasing');
const THEIRS = words('-Os -w');

const QUICKJS_LIBRARIES = words('libregexp libunicode dtoa').map(
  (name) => `$VENDOR/quickjs-ng/${name}.c`,
);

/** The few files of musl that the engine needs. Building all of it would take another minute. */
const MUSL = words(`
  stdio/snprintf stdio/vsnprintf stdio/vfprintf stdio/fwrite stdio/__towrite
  math/pow math/pow_data math/exp_data math/acosh math/asinh math/atanh math/atan2 math/expm1
  math/log1p math/sinh math/scalbn math/__expo2 math/__math_invalid math/__math_oflow
  math/__math_uflow math/__math_xflow math/__fpclassifyl math/__signbitl`);

const DIGESTS = words('md5 sha1 sha256 sha512 platform_util').map(
  (name) => `$VENDOR/mbedtls/library/${name}.c`,
);
/** Of all that Mbed TLS has, only these are wanted. */
const MBEDTLS = words(`
  -isystem $VENDOR/mbedtls/include -DMBEDTLS_CONFIG_FILE=<stddef.h> -DMBEDTLS_MD5_C -DMBEDTLS_SHA1_C
  -DMBEDTLS_SHA224_C -DMBEDTLS_SHA256_C -DMBEDTLS_SHA384_C -DMBEDTLS_SHA512_C`);

function cUnit(source: string, flags: string[], headers?: string[]): Unit {
  return { source, headers, command: (output) => ['cc', ...flags, '-c', source, '-o', output] };
}

/** Zig keeps some of the C library, and the compiler's own helpers, in its language. */
function zigUnit(source: string, flags: string[]): Unit {
  const common = words('-OReleaseSmall -ffunction-sections -fdata-sections -fsingle-threaded');
  return {
    source,
    command: (output) => ['build-obj', ...flags, ...common, source, `-femit-bin=${output}`],
  };
}

/** The C library. A file in one of the musl `trees` hides its namesake in a later one. */
function library(target: string[], flags: string[], arch: string, trees: string[]): Unit[] {
  const includes = [`arch/${arch}`, 'arch/generic', 'src/include', 'src/internal'].flatMap(
    (folder) => trees.map((tree) => `-I${tree}/${folder}`),
  );
  const musl = [...words('-std=c99 -fno-builtin -U_GNU_SOURCE -D_XOPEN_SOURCE=700'), ...includes];
  return [
    zigUnit('$ZIG/compiler_rt.zig', target),
    zigUnit('$ZIG/c.zig', [...target, '-lc']),
    ...QUICKJS_LIBRARIES.map((source) => cUnit(source, [...flags, ...THEIRS])),
    ...MUSL.flatMap((name) =>
      trees
        .map((tree) => `${tree}/src/${name}.c`)
        .filter((path) => existsSync(expand(path)))
        .slice(0, 1),
    ).map((source) => cUnit(source, [...flags, ...THEIRS, ...musl])),
  ];
}

function sourcesIn(folder: string): string[] {
  const names = readdirSync(expand(folder)).sort();
  return names.filter((name) => /\.[cS]$/.test(name)).map((name) => `${folder}/${name}`);
}

function kernel(arch: Arch): Recipe {
  const processor = PROCESSORS[arch];
  const target = ['-target', `${arch}-linux-musl`, ...words(processor.target)];
  const c = [...target, ...COMMON, ...words(processor.flags)];
  const ours = ['', '/bindings', ...processor.folders.map((name) => `/${name}`)];
  const scripts = [`$KERNEL/${arch}/kernel.ld`, '$KERNEL/sections.ld'];
  return {
    title: `the ${arch} kernel`,
    fileName: artifactFileName(arch),
    units: [
      cUnit('$KERNEL/engine/engine.c', [...c, ...OURS, '-Os']),
      ...library(target, c, arch, ['$ZIG/libc/musl']),
      ...DIGESTS.map((source) => cUnit(source, [...c, ...THEIRS, ...MBEDTLS])),
      ...ours
        .flatMap((folder) => sourcesIn(`$KERNEL${folder}`))
        .map((source) => {
          // The compiler must not turn the loops that implement memcpy into calls of it.
          const builtins = source === '$KERNEL/string.c' ? ['-fno-builtin'] : [];
          const all = [...c, ...OURS, ...builtins, ...MBEDTLS, `-I$KERNEL/${arch}`];
          return cUnit(source, all, [`$KERNEL/${arch}/processor.h`]);
        }),
    ],
    scripts,
    link: (objects, output) => [
      ...words('ld.lld -static --gc-sections -z max-page-size=4096 --error-limit=0'),
      ...scripts.flatMap((script) => ['-T', script]),
      ...[...objects, '-o', output],
    ],
  };
}

function compiler(): Recipe {
  const target = words('-target wasm32-wasi');
  const wasi = '$ZIG/libc/wasi/libc-top-half';
  const c = [...target, ...COMMON, '-iquote', `${wasi}/headers/private`];
  return {
    title: 'the bytecode compiler',
    fileName: artifactFileName('compiler'),
    units: [
      cUnit('$KERNEL/compiler/parser.c', [...c, '-O1', '-w']),
      ...library(target, c, 'wasm32', [`${wasi}/musl`, '$ZIG/libc/musl']),
      ...['$KERNEL/compiler/compiler.c', '$KERNEL/libc.c'].map((source) =>
        cUnit(source, [...c, ...OURS]),
      ),
    ],
    scripts: [],
    link: (objects, output) => [
      ...words(
        'wasm-ld --error-limit=0 --no-entry --strip-all --stack-first -z stack-size=8388608',
      ),
      ...[...objects, '-o', output],
    ],
  };
}

export function recipeFor(artifact: Artifact): Recipe {
  return artifact === 'compiler' ? compiler() : kernel(artifact);
}
