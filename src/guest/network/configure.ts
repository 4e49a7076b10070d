// Gives the machine its address before the program starts.
import type { Stack } from '../../../netstack/stack.js';
import { BootError, type CommandLine } from '../command-line.js';
import { notice } from '../runner.js';
import { awaitLease } from './dhcp.js';
import { malformed, parseIpParameter, type IpParameter } from './ip-parameter.js';

/** The name that `ip=` gave the machine. */
export let hostname = 'barenet';

function configureStatically(
  stack: Stack,
  device: string,
  { address, gateway }: IpParameter,
): void {
  stack.addresses.add(device, address);
  if (gateway)
    stack.routes.add({ destination: 'default', gateway, interface: device, onLink: true });
  notice(`${device} is ${address} from the command line${gateway && `, gateway ${gateway}`}`);
}

export async function configureNetwork(stack: Stack, commandLine: CommandLine): Promise<void> {
  const text = commandLine.get('ip');
  const parameter = parseIpParameter(text ?? 'dhcp');
  hostname = parameter.hostname || hostname;
  if (parameter.method === 'off') return;

  const device = parameter.device || 'eth0';
  if (!stack.links.list().some(({ name }) => name === device)) {
    // With no card and no `ip=`, the program may well want none.
    if (text === undefined) return;
    throw new BootError(
      `ip=${text} is for ${device}, and the machine has no such virtio-net device.`,
    );
  }

  let client;
  try {
    if (parameter.resolvers.length > 0) stack.setResolvers(parameter.resolvers);
    if (parameter.method === 'static') return configureStatically(stack, device, parameter);
    client = stack.dhcp.start(device, { hostname: parameter.hostname });
  } catch (error) {
    throw malformed(text ?? '', (error as Error).message);
  }
  await awaitLease(stack, client);
}
