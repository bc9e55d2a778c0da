// What a partner would write in place of the gate: one Node process on the official library, which
// verifies the bundle, checks the audience and the signer, and answers with the same headers.
import { createServer } from 'node:http';

import { SignatureBundle } from '@relaycorp/veraid';

const config = JSON.parse(process.argv[2]);
const trustAnchors = config.trustAnchors.map((anchor) => ({
  ...anchor,
  digest: Buffer.from(anchor.digest, 'hex'),
}));

async function check(authorization) {
  const der = new Uint8Array(Buffer.from(authorization.replace('Kliento ', ''), 'base64')).buffer;
  const bundle = SignatureBundle.deserialise(der);
  const verified = await bundle.verify(undefined, config.serviceOid, new Date(), trustAnchors);
  const { audience, claims } = JSON.parse(Buffer.from(verified.plaintext));
  const { user, organisation } = verified.member;
  if (audience !== config.audience || organisation !== config.org) throw new Error('Not allowed');
  return { 'x-veraid-signer': `${user}@${organisation}`, 'x-veraid-claims': JSON.stringify(claims) };
}

createServer((request, response) => {
  check(request.headers.authorization ?? '').then(
    (headers) => response.writeHead(200, headers).end(),
    () => response.writeHead(401).end(),
  );
}).listen(config.port, '127.0.0.1');
