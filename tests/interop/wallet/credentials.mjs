// Verifies and issues with @sd-jwt/sd-jwt-vc, and checks linkage with Sphereon's client.
import { randomBytes } from 'node:crypto';
import { SDJwtVcInstance } from '@sd-jwt/sd-jwt-vc';
import { WellKnownDidVerifier } from '@sphereon/wellknown-dids-client';
import * as jose from 'jose';

import * as keys from './keys.mjs';

const decode = (part) => JSON.parse(Buffer.from(part, 'base64url'));

// For the credential, its status list and the metadata alike: the key must be that of `iss`.
export const issuerVerifier = (rootPem) => async (data, signature) => {
  const [header, { iss }] = data.split('.').map(decode);
  const names = header.x5c ? keys.uriNames(header.x5c[0]) : [header.kid.split('#')[0]];
  return (
    names.includes(iss) && keys.signedBy(await keys.keyOfHeader(header, rootPem), data, signature)
  );
};

export async function verify({ credential, root }) {
  const verifier = new SDJwtVcInstance({
    hasher: keys.hash,
    verifier: issuerVerifier(root),
    loadTypeMetadataFormat: true,
  });
  const { header, payload, typeMetadata } = await verifier.verify(credential);
  return { header, payload, type: typeMetadata.mergedTypeMetadata };
}

export async function issue({ key, header, payload, hidden }) {
  const issuer = new SDJwtVcInstance({
    hasher: keys.hash,
    hashAlg: 'sha-256',
    saltGenerator: () => randomBytes(16).toString('base64url'),
    signer: keys.signingWith(key),
    signAlg: keys.algorithmOf(key),
  });
  const holder = keys.newKey();
  const bound = { ...payload, cnf: { jwk: keys.publicHalf(holder) } };
  return { credential: await issuer.issue(bound, hidden, { header }), key: holder };
}

export function verifyLinkage({ configuration, documents }) {
  const methods = documents.flatMap((document) => document.verificationMethod);
  async function verifySignatureCallback({ credential }) {
    const { kid } = jose.decodeProtectedHeader(credential);
    await jose.jwtVerify(credential, methods.find(({ id }) => id === kid).publicKeyJwk);
    return { verified: true };
  }
  return new WellKnownDidVerifier({ verifySignatureCallback }).verifyResource({ configuration });
}
