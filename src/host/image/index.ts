// Kernels, and the images that are made from them.
export { ensureKernel, type KernelOptions } from './artifacts.js';
export { ARCHES, type Arch } from './elf.js';
export { linkImage, readImage, type ImageInfo, type LinkOptions } from './image.js';
export { IMAGE_FORMAT } from './payload.js';
