// Signs tokens with `jose` and makes DPoP proofs with `oauth4webapi`. Nothing is sent anywhere.
import { json } from 'node:stream/consumers';
import * as jose from 'jose';
import * as oauth from 'oauth4webapi';

const { claims, tokenAlgorithms, proofAlgorithms, url, accessToken, nonce } = await json(process.stdin);

async function signToken(alg) {
  const { publicKey, privateKey } = await jose.generateKeyPair(alg);
  const token = await new jose.SignJWT(claims).setProtectedHeader({ alg }).sign(privateKey);
  return { token, jwk: await jose.exportJWK(publicKey) };
}

async function makeProofs(alg) {
  const keyPair = await oauth.generateKeyPair(alg);
  const proofs = [];
  const options = {
    DPoP: oauth.DPoP({}, keyPair),
    [oauth.customFetch]: async (_, { headers }) => {
      proofs.push(headers.dpop);
      return new Response(null, { headers: { 'DPoP-Nonce': nonce } });
    },
  };
  const request = () =>
    oauth.protectedResourceRequest(accessToken, 'GET', new URL(url), undefined, undefined, options);
  await request();
  await request();
  const thumbprint = await jose.calculateJwkThumbprint(await jose.exportJWK(keyPair.publicKey));
  return { withoutNonce: proofs[0], withNonce: proofs[1], thumbprint };
}

const byAlgorithm = async (algorithms, make) =>
  Object.fromEntries(await Promise.all(algorithms.map(async (alg) => [alg, await make(alg)])));

console.log(
  JSON.stringify({
    tokens: await byAlgorithm(tokenAlgorithms, signToken),
    proofs: await byAlgorithm(proofAlgorithms, makeProofs),
  }),
);
