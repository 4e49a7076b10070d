// `barenet/guest`: the booted machine's network. It is configured before the program starts.
import type { NetDevice } from '../../drivers/index.js';
import type { Stack } from '../../netstack/stack.js';
import './only-in-guest.js';
import { devices, stack as machineStack } from './machine.js';

export const stack: Stack = machineStack;

/** The network cards, in the order of `eth0`, `eth1` and so on. */
export const nics: readonly NetDevice[] = devices.nics;

export const dial: Stack['dial'] = stack.dial.bind(stack);
export const listen: Stack['listen'] = stack.listen.bind(stack);
export const listenPacket: Stack['listenPacket'] = stack.listenPacket.bind(stack);
export const lookupHost: Stack['lookupHost'] = stack.lookupHost.bind(stack);
export const setResolvers: Stack['setResolvers'] = stack.setResolvers.bind(stack);

export { formatMetrics, metrics, type Metrics } from './metrics.js';
