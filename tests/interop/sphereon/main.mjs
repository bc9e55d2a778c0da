// Collects an offer with Sphereon's client.
import { OpenID4VCIClient } from '@sphereon/oid4vci-client';
import * as jose from 'jose';

import { approve } from '../authorization_page.mjs';
import { serve } from '../operations.mjs';

console.log = console.debug = () => {}; // The client logs to the stream that carries our answers.

const clientId = 'sphereon-wallet';
const redirectUri = 'https://wallet.example/callback';

async function receive({ link, txCode, configId, useDpop, useDid }) {
  const { privateKey, publicKey } = await jose.generateKeyPair('ES256');
  const jwk = await jose.exportJWK(publicKey);
  const sign = ({ header, payload }) =>
    new jose.SignJWT(payload).setProtectedHeader(header).sign(privateKey);
  const dpop = {
    jwtIssuer: { alg: 'ES256', jwk },
    jwtPayloadProps: {},
    dPoPSigningAlgValuesSupported: ['ES256'],
    createJwtCallback: (_, jwt) => sign(jwt),
  };
  const createDPoPOpts = useDpop ? dpop : undefined;
  const client = await OpenID4VCIClient.fromURI({
    uri: link,
    clientId,
    authorizationRequest: { clientId, redirectUri },
  });
  const redirect = client.authorizationURL && (await approve(client.authorizationURL, txCode));
  const grant = redirect ? { code: new URL(redirect).searchParams.get('code') } : { pin: txCode };
  await client.acquireAccessToken({ ...grant, createDPoPOpts });
  const kid = `did:jwk:${jose.base64url.encode(JSON.stringify(jwk))}#0`;
  const { credentials } = await client.acquireCredentials({
    ...(useDid ? { kid } : { jwk }),
    alg: 'ES256',
    credentialTypes: configId,
    format: 'dc+sd-jwt',
    proofCallbacks: { signCallback: sign },
    createDPoPOpts,
  });
  return credentials.map((each) => each.credential);
}

await serve({ receive });
