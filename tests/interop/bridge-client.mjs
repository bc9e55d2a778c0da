// An OAuth client (oauth4webapi) and a relying party (jose), on loopback. One JSON value in, one out.
import { json } from 'node:stream/consumers';
import * as jose from 'jose';
import * as oauth from 'oauth4webapi';

const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
const client = { client_id: 'interop' };
const plainHttp = { [oauth.allowInsecureRequests]: true };

async function discover(issuer) {
  const url = new URL(issuer);
  return oauth.processDiscoveryResponse(url, await oauth.discoveryRequest(url, plainHttp));
}

async function requestToken(server, bundle, options) {
  const parameters = { subject_token: bundle };
  const response = await oauth.genericTokenEndpointRequest(
    server, client, oauth.None(), GRANT, parameters, { ...plainHttp, ...options });
  return oauth.processGenericTokenEndpointResponse(server, client, response);
}

async function verify({ issuer, tokens }) {
  const keys = jose.createRemoteJWKSet(new URL((await discover(issuer)).jwks_uri));
  const options = { issuer, audience: 'sts.amazonaws.com', algorithms: ['RS256'] };
  return Promise.all(tokens.map((token) => jose.jwtVerify(token, keys, options).then(
    ({ payload, protectedHeader }) => ({ ...payload, kid: protectedHeader.kid }),
    (error) => ({ refused: error.code }))));
}

async function exchange({ issuer, bundles }) {
  const server = await discover(issuer);
  const answers = await Promise.all(bundles.map((bundle) => requestToken(server, bundle)));
  const tokens = answers.map((answer) => answer.access_token);
  return { tokens, claims: await verify({ issuer, tokens }) };
}

// Each call has a handle of its own, so that each route has to ask for a nonce.
async function afterNonce(keyPair, call) {
  const options = { ...plainHttp, DPoP: oauth.DPoP(client, keyPair) };
  const first = await call(options).catch((error) => error);
  if (!oauth.isDPoPNonceError(first)) throw new Error('No nonce was asked for', { cause: first });
  return call(options);
}

async function dpop({ issuer, bundle, algorithm, exchangeUrl, apiTokenClaims, memberKey }) {
  const server = await discover(issuer);
  const keyPair = await oauth.generateKeyPair(algorithm);
  const jkt = await jose.calculateJwkThumbprint(await jose.exportJWK(keyPair.publicKey));
  const get = (token, url) => afterNonce(keyPair, (options) =>
    oauth.protectedResourceRequest(token, 'GET', new URL(url), undefined, undefined, options));

  const answer = await afterNonce(keyPair, (options) => requestToken(server, bundle, options));
  const [claims] = await verify({ issuer, tokens: [answer.access_token] });
  const exchanged = await get(answer.access_token, exchangeUrl);
  const apiToken = await new jose.SignJWT({ ...apiTokenClaims, cnf: { jkt } })
    .setProtectedHeader({ alg: 'PS256' }).setIssuedAt().setExpirationTime('5m')
    .sign(await jose.importPKCS8(memberKey, 'PS256'));
  const me = await (await get(apiToken, `${issuer}/me?limit=1`)).json();
  return { jkt, answer, claims, me, bundle: Buffer.from(await exchanged.arrayBuffer()).toString('base64') };
}

const { operation, ...request } = await json(process.stdin);
console.log(JSON.stringify(await { exchange, verify, dpop }[operation](request)));
