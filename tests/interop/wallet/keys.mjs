// The cryptography that the protocol libraries leave to their callers.
import crypto from 'node:crypto';
import * as jose from 'jose';

export const hash = (data, algorithm) =>
  crypto
    .createHash(algorithm.replace('-', ''))
    .update(typeof data === 'string' ? data : new Uint8Array(data))
    .digest();

export function newKey(alg = 'ES256') {
  const { privateKey } =
    alg === 'ES256'
      ? crypto.generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : crypto.generateKeyPairSync('ed25519');
  return privateKey.export({ format: 'jwk' });
}

export const algorithmOf = (jwk) => (jwk.kty === 'EC' ? 'ES256' : 'EdDSA');
export const publicHalf = ({ d, ...jwk }) => jwk;

const privateKeys = new Map();

export function signerOf(jwk) {
  privateKeys.set(jwk.x, jwk);
  return { method: 'jwk', alg: algorithmOf(jwk), publicJwk: publicHalf(jwk) };
}

export const certifiedSigner = ({ key, x5c }) => ({ method: 'x5c', alg: 'ES256', x5c, key });

const digestFor = (jwk) => (jwk.kty === 'EC' ? 'sha256' : null);
const asKey = (jwk) => ({ key: jwk, format: 'jwk', dsaEncoding: 'ieee-p1363' });

export const signingWith = (jwk) => (data) =>
  crypto.sign(digestFor(jwk), Buffer.from(data), asKey(jwk)).toString('base64url');

export const signedBy = (jwk, data, signature) =>
  crypto.verify(digestFor(jwk), Buffer.from(data), asKey(jwk), Buffer.from(signature, 'base64url'));

const certificate = (base64) => new crypto.X509Certificate(Buffer.from(base64, 'base64'));

export const uriNames = (base64) =>
  [...certificate(base64).subjectAltName.matchAll(/URI:([^,]+)/g)].map((match) => match[1]);

function certifiedKey(x5c, rootPem) {
  const chain = [...x5c.map(certificate), new crypto.X509Certificate(rootPem)];
  chain.slice(1).forEach((parent, index) => {
    if (!parent.ca || !chain[index].checkIssued(parent) || !chain[index].verify(parent.publicKey)) {
      throw new Error('The chain does not lead to the root');
    }
  });
  return chain[0].publicKey.export({ format: 'jwk' });
}

// did:web demands https, which the servers on loopback lack.
async function didWebKey(kid, relationship) {
  const [did] = kid.split('#');
  const path = did.split(':').slice(2).map(decodeURIComponent).join('/');
  const document = await (await fetch(`http://${path}/did.json`)).json();
  if (document.id !== did || !document[relationship].includes(kid)) {
    throw new Error(`${kid} is not under ${relationship}`);
  }
  return document.verificationMethod.find(({ id }) => id === kid).publicKeyJwk;
}

export const keyOfHeader = async (header, rootPem, relationship = 'assertionMethod') =>
  header.x5c ? certifiedKey(header.x5c, rootPem) : didWebKey(header.kid, relationship);

export const callbacks = {
  hash,
  generateRandom: crypto.randomBytes,
  getX509CertificateMetadata: (base64) => ({ sanDnsNames: [], sanUriNames: uriNames(base64) }),

  async signJwt(signer, { header, payload }) {
    const key = signer.key ?? privateKeys.get(signer.publicJwk.x);
    const jwt = await new jose.SignJWT(payload).setProtectedHeader(header).sign({ ...key });
    return { jwt, signerJwk: publicHalf(key) };
  },

  async encryptJwe({ publicJwk, alg, enc, apu, apv }, data) {
    const jwe = await new jose.CompactEncrypt(Buffer.from(data))
      .setProtectedHeader({ alg, enc, kid: publicJwk.kid })
      .setKeyManagementParameters({
        apu: Buffer.from(apu, 'base64url'),
        apv: Buffer.from(apv, 'base64url'),
      })
      .encrypt(await jose.importJWK(publicJwk));
    return { jwe, encryptionJwk: publicJwk };
  },
};
