// `barenet/host`: building images and running them, from Node.
export { BuildError, buildImage, type BuildOptions, type BuiltImage } from './build-image.js';
export type { Arch } from './image/index.js';
export { startVm, type StartVmOptions, type Vm } from './start-vm.js';
export { VmError } from './vm/errors.js';
