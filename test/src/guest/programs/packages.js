// An ordinary Node server, with nothing of barenet's in it: Express, ws and a Redis client.
import express from 'express';
import Redis from 'ioredis';
import { WebSocketServer } from 'ws';

const redis = new Redis(process.env.REDIS_URL);
const app = express();

app.use(express.json());
app.use('/static', express.static('test/src/guest/programs/assets'));
app.post('/echo/:name', ({ params, query, body }, response) => {
  response.cookie('seen', 'yes').status(201).json({ params, query, body });
});
app.get('/fail', async () => {
  throw new Error('a handler failed');
});
app.put('/keys/:key', express.raw({ limit: '1mb' }), async ({ params, body }, response) => {
  response.json(await redis.multi().set(params.key, body).strlen(params.key).exec());
});
app.get('/keys/:key', async ({ params }, response) => {
  response.send(await redis.getBuffer(params.key));
});

const server = app.listen(80);
const sockets = new WebSocketServer({ server, perMessageDeflate: true });
sockets.on('connection', (socket) => {
  socket.on('message', (data, binary) => socket.send(data, { binary }));
});

const subscriber = redis.duplicate();
await subscriber.subscribe('news');
subscriber.on('message', (_, message) => sockets.clients.forEach((client) => client.send(message)));
console.log('subscribed');

process.once('SIGINT', async () => {
  await Promise.all([redis.quit(), subscriber.quit()]);
  sockets.close();
  server.close(() => console.log('closed'));
});
