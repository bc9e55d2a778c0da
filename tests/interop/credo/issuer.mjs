// Credo as an outside issuer, and as the provider that attests a wallet.
import { JwsService, JwtPayload, X509ExtendedKeyUsage, X509KeyUsage } from '@credo-ts/core';
import { StatusList } from '@sd-jwt/jwt-status-list';

import { newAgent, newDidUrl, newKey } from './agent.mjs';

const agent = await newAgent();
const issuers = [];
const now = () => Math.floor(Date.now() / 1000);
const validity = { notBefore: new Date(Date.now() - 60_000), notAfter: new Date(2 * Date.now()) };

async function certifiedSigner(key, dnsName) {
  const authorityKey = await newKey(agent, 'P-256');
  const common = { authorityKey, validity, issuer: { commonName: 'Credo root' } };
  const root = await agent.x509.createCertificate({
    ...common,
    extensions: {
      basicConstraints: { ca: true, pathLenConstraint: 0, markAsCritical: true },
      keyUsage: { usages: [X509KeyUsage.KeyCertSign], markAsCritical: true },
    },
  });
  const leaf = await agent.x509.createCertificate({
    ...common,
    subject: { commonName: 'Credo issuer' },
    subjectPublicKey: key,
    extensions: {
      keyUsage: { usages: [X509KeyUsage.DigitalSignature], markAsCritical: true },
      extendedKeyUsage: { usages: [X509ExtendedKeyUsage.MdlDs], markAsCritical: true },
      ...(dnsName && { subjectAlternativeName: { name: [{ type: 'dns', value: dnsName }] } }),
    },
  });
  leaf.keyId = key.keyId;
  return { leaf, rootCertificate: root.toString('pem') };
}

// The method is `x5c`, `key` or `jwk`. The result's `entry` is what trusts the issuer.
export async function newIssuer({ method, curve, iss, dnsName }) {
  if (method === 'x5c') {
    const key = await newKey(agent, curve);
    const { leaf, rootCertificate } = await certifiedSigner(key, dnsName);
    const header = { x5c: [leaf.toString('base64')] };
    const id = issuers.push({ key, header, issuer: { method, x5c: [leaf], issuer: iss } }) - 1;
    return { id, entry: { rootCertificate } };
  }
  const didUrl = await newDidUrl(agent, method, curve);
  const { publicJwk: key } = await agent.dids.resolveVerificationMethodFromCreatedDidRecord(didUrl);
  const id = issuers.push({ key, header: { kid: didUrl }, issuer: { method: 'did', didUrl } }) - 1;
  return { id, entry: { did: didUrl.split('#')[0] } };
}

export function signJwt(id, typ, claims) {
  const { key, header } = issuers[id];
  return agent.context.resolve(JwsService).createJwsCompact(agent.context, {
    keyId: key.keyId,
    protectedHeaderOptions: { ...header, typ, alg: key.signatureAlgorithm },
    payload: JwtPayload.fromJson({ iat: now(), exp: now() + 600, ...claims }),
  });
}

export function signStatusList({ issuer, uri, statuses }) {
  const status_list = { bits: 2, lst: new StatusList(statuses, 2).compressStatusList() };
  return signJwt(issuer, 'statuslist+jwt', { sub: uri, ttl: 0.001, status_list });
}

export async function signCredential(id, options) {
  return (await agent.sdJwtVc.sign({ ...options, issuer: issuers[id].issuer })).compact;
}
