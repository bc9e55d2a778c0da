// What the existing server does for an exchange, on the official library, one process per core:
// verify the JWT, fetch the DNSSEC chain, self-issue the org certificate, sign.
// It has no database or KMS, so it flatters that server.
import cluster from 'node:cluster';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';

import { Crypto } from '@peculiar/webcrypto';
import { Message } from '@relaycorp/dnssec';
import * as veraid from '@relaycorp/veraid';
import { createLocalJWKSet, jwtVerify } from 'jose';

const HEADER_BYTES = 12;
const config = JSON.parse(process.argv[2]);

if (cluster.isPrimary) {
  for (let count = 0; count < config.processes; count += 1) cluster.fork();
} else {
  const { subtle } = new Crypto();
  const algorithm = { name: 'RSA-PSS', hash: 'SHA-256' };
  const importKey = (format, der, usage) =>
    subtle.importKey(format, Buffer.from(der, 'base64'), algorithm, true, [usage]);
  const pair = {
    privateKey: await importKey('pkcs8', config.privateKey, 'sign'),
    publicKey: await importKey('spki', config.publicKey, 'verify'),
  };
  const keys = createLocalJWKSet(config.jwks);
  const plaintext = new TextEncoder().encode(config.plaintext).buffer;
  const trustAnchors = config.trustAnchors.map((anchor) => ({
    ...anchor,
    digest: Buffer.from(anchor.digest, 'hex'),
  }));

  async function resolver(question) {
    // One question, and an OPT record that asks for DNSSEC records in up to 4096 bytes.
    const query = Buffer.concat([
      Buffer.from('000101100001000000000001', 'hex'),
      new Message({ rcode: 0 }, [question], []).serialise().subarray(HEADER_BYTES),
      Buffer.from('0000291000000080000000', 'hex'),
    ]);
    const socket = createSocket('udp4');
    socket.send(query, config.dnsPort, '127.0.0.1');
    const [reply] = await once(socket, 'message');
    socket.close();
    return reply;
  }
  const fetchChain = () => veraid.VeraidDnssecChain.retrieve(config.org, { resolver, trustAnchors });
  const cachedChain = await fetchChain();

  async function exchange(request) {
    const token = request.headers.authorization.replace('Bearer ', '');
    const { issuer, audience, subject } = config;
    await jwtVerify(token, keys, { issuer, audience, subject });
    const chain = request.url === '/cached' ? cachedChain : await fetchChain();
    const end = new Date(Date.now() + 300_000);
    const certificate = await veraid.selfIssueOrganisationCertificate(config.org, pair, end);
    const signer = new veraid.OrganisationSigner(chain, certificate, 'alice');
    const bundle = await veraid.SignatureBundle.sign(
      plaintext,
      config.serviceOid,
      signer,
      pair.privateKey,
      end,
      { shouldEncapsulatePlaintext: true },
    );
    return Buffer.from(bundle.serialise());
  }

  createServer((request, response) => {
    exchange(request).then(
      (bundle) => response.end(bundle),
      (error) => response.writeHead(500).end(String(error)),
    );
  }).listen(config.port, '127.0.0.1');
}
