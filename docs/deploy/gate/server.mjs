// A Node service that asks the gate itself, with no proxy and no package: node server.mjs
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';

// For a named policy, write /auth/NAME.
const GATE = process.env.GATE_URL ?? 'http://127.0.0.1:9090/auth';
// A token's header can have 22 KB, and Node's own limit is 16.
const maxHeaderSize = 64 * 1024;

/** Returns the caller, or else answers the request and returns null. It throws if the gate fails. */
async function authenticate(request, response) {
  const headers = { authorization: request.headers.authorization ?? '' };
  const options = { headers, maxHeaderSize, signal: AbortSignal.timeout(5000) };
  const [answer] = await once(get(GATE, options), 'response');
  const body = await text(answer);
  if (answer.statusCode === 200) {
    return {
      signer: decodeURIComponent(answer.headers['x-veraid-signer']),
      claims: JSON.parse(answer.headers['x-veraid-claims']),
      id: answer.headers['x-veraid-id'],
    };
  }
  if (answer.statusCode !== 401 && answer.statusCode !== 403) {
    throw new Error(`The gate answered ${answer.statusCode}: ${body}`);
  }
  if (answer.statusCode === 401) response.setHeader('www-authenticate', 'Kliento');
  response.writeHead(answer.statusCode, { 'content-type': 'application/problem+json' }).end(body);
  return null;
}

createServer({ maxHeaderSize }, async (request, response) => {
  try {
    const caller = await authenticate(request, response);
    if (caller) {
      response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(caller));
    }
  } catch (error) {
    console.error(error.message);
    response.writeHead(503).end();
  }
}).listen(process.env.PORT ?? 8000, '127.0.0.1');
