// `node:http`.
import { callable } from '../callable.js';
import { refuseProperty } from '../unsupported.js';
import { Agent, agents } from './agent.js';
import { ClientRequest } from './client.js';
import { validateHeaderName, validateHeaderValue } from './headers.js';
import { IncomingMessage } from './incoming.js';
import { OutgoingMessage } from './outgoing.js';
import { MAX_HEADER_SIZE, METHODS } from './parser.js';
import { ServerResponse } from './response.js';
import { Server } from './server.js';
import { STATUS_CODES } from './status-codes.js';

refuseProperty('http.Server', Server.prototype, 'maxHeadersCount');
refuseProperty('http.request', ClientRequest.prototype, 'maxHeadersCount');
refuseProperty('http.OutgoingMessage', OutgoingMessage.prototype, 'strictContentLength');

export default {
  METHODS: METHODS.toSorted(),
  STATUS_CODES,
  maxHeaderSize: MAX_HEADER_SIZE,
  Agent: callable(Agent),
  ClientRequest,
  IncomingMessage,
  OutgoingMessage,
  Server: callable(Server),
  ServerResponse,
  createServer: (...args: ConstructorParameters<typeof Server>): Server => new Server(...args),
  request: (...args: unknown[]): ClientRequest => new ClientRequest(...args),
  get: (...args: unknown[]): ClientRequest => new ClientRequest(...args).end(),
  validateHeaderName: (name: string): void => void validateHeaderName(name),
  validateHeaderValue,

  get globalAgent(): Agent {
    return agents.global;
  },

  set globalAgent(agent: Agent) {
    agents.global = agent;
  },
};
