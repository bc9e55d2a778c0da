// Collects an offer with @openid4vc/openid4vci.
import {
  clientAuthenticationAnonymous,
  clientAuthenticationClientAttestationJwt,
  clientAuthenticationNone,
} from '@openid4vc/oauth2';
import { Openid4vciClient, Openid4vciWalletProvider } from '@openid4vc/openid4vci';

import { callbacks, certifiedSigner, newKey, publicHalf, signerOf } from './keys.mjs';

const clientId = 'test-wallet';
const redirectUri = 'com.example.wallet://callback';
const walletProvider = new Openid4vciWalletProvider({ callbacks });
const soon = () => new Date(Date.now() + 300_000);

async function clientAuthentication(provider, isAnonymous) {
  if (!provider) {
    return isAnonymous ? clientAuthenticationAnonymous() : clientAuthenticationNone({ clientId });
  }
  const clientAttestationJwt = await walletProvider.createWalletAttestationJwt({
    clientId,
    issuer: 'https://wallet.example',
    confirmation: { jwk: signerOf(newKey()).publicJwk },
    expiresAt: soon(),
    signer: certifiedSigner(provider),
  });
  return clientAuthenticationClientAttestationJwt({ clientAttestationJwt, callbacks });
}

// Does what the person does in the browser: fills in the page's form, and approves.
async function approve(pageUrl, txCode) {
  const page = await (await fetch(pageUrl)).text();
  const action = page.match(/<form[^>]* action="([^"]+)"/)[1];
  const requestUri = page.match(/name="request_uri" value="([^"]+)"/)[1];
  const answer = await fetch(new URL(action, pageUrl), {
    method: 'POST',
    redirect: 'manual',
    body: new URLSearchParams({ request_uri: requestUri, tx_code: txCode, decision: 'approve' }),
  });
  if (answer.status !== 303) throw new Error(`The page answered ${answer.status}`);
  return answer.headers.get('location');
}

async function authorize(client, offered, scope, txCode, dpop) {
  const request = { ...offered, clientId, redirectUri, scope, dpop };
  const started = await client.createAuthorizationRequestUrlFromOffer(request);
  const { code } = client.parseAndVerifyAuthorizationResponseRedirectUrl({
    url: await approve(started.authorizationRequestUrl, txCode),
    authorizationServerMetadata: offered.issuerMetadata.authorizationServers[0],
  });
  return client.retrieveAuthorizationCodeAccessTokenFromOffer({
    ...offered,
    authorizationCode: code,
    pkceCodeVerifier: started.pkce.codeVerifier,
    redirectUri,
    dpop: dpop && { ...dpop, ...started.dpop },
  });
}

export async function receive({ link, txCode, useDpop, algorithm, count, provider }) {
  const credentialOffer = await new Openid4vciClient({ callbacks }).resolveCredentialOffer(link);
  const isPreAuthorized = !credentialOffer.grants.authorization_code;
  const client = new Openid4vciClient({
    callbacks: {
      ...callbacks,
      clientAuthentication: await clientAuthentication(provider, isPreAuthorized),
    },
  });
  const issuerMetadata = await client.resolveIssuerMetadata(credentialOffer.credential_issuer);
  const [credentialConfigurationId] = credentialOffer.credential_configuration_ids;
  const { scope } = issuerMetadata.knownCredentialConfigurations[credentialConfigurationId];

  const offered = { credentialOffer, issuerMetadata };
  const dpop = useDpop ? { signer: signerOf(newKey(algorithm)) } : undefined;
  const granted = isPreAuthorized
    ? await client.retrievePreAuthorizedCodeAccessTokenFromOffer({ ...offered, txCode, dpop })
    : await authorize(client, offered, scope, txCode, dpop);

  const { c_nonce: nonce } = await client.requestNonce({ issuerMetadata });
  const keys = Array.from({ length: count }, () => newKey(algorithm));
  const keyAttestationJwt =
    provider &&
    (await walletProvider.createKeyAttestationJwt({
      attestedKeys: keys.map(publicHalf),
      nonce,
      expiresAt: soon(),
      signer: certifiedSigner(provider),
    }));
  const proofs = await Promise.all(
    keys.map((key) =>
      client.createCredentialRequestJwtProof({
        issuerMetadata,
        credentialConfigurationId,
        signer: signerOf(key),
        clientId: isPreAuthorized && !provider ? undefined : clientId,
        nonce,
        keyAttestationJwt,
      }),
    ),
  );
  const { credentialResponse } = await client.retrieveCredentials({
    issuerMetadata,
    credentialConfigurationId,
    accessToken: granted.accessTokenResponse.access_token,
    proofs: { jwt: proofs.map(({ jwt }) => jwt) },
    dpop: dpop && { ...dpop, ...granted.dpop },
  });
  return {
    tokenType: granted.accessTokenResponse.token_type,
    held: credentialResponse.credentials.map((each, index) => ({ ...each, key: keys[index] })),
  };
}
