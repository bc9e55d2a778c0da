// Collects an offer with @openid4vc/openid4vci.
import {
  clientAuthenticationAnonymous,
  clientAuthenticationClientAttestationJwt,
  clientAuthenticationNone,
} from '@openid4vc/oauth2';
import { Openid4vciClient, Openid4vciWalletProvider } from '@openid4vc/openid4vci';

import { approve } from '../authorization_page.mjs';
import { issuerVerifier } from './credentials.mjs';
import { callbacks, certifiedSigner, keyOfHeader, newKey, publicHalf, signerOf } from './keys.mjs';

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

// With this callback the library accepts signed metadata too, and has us check its signature.
const metadataVerifier = (root) => async (signer, { compact, header }) => {
  const [, data, signature] = compact.match(/(.*)\.(.*)/);
  const verified = await issuerVerifier(root)(data, signature);
  return { verified, signerJwk: await keyOfHeader(header, root) };
};

async function authorize(client, offered, asked, txCode, dpop) {
  const request = { ...offered, ...asked, clientId, redirectUri, dpop };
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

export async function receive({ link, txCode, useDpop, algorithm, count, provider, ...options }) {
  const { trusted, byDetails, proofType, event } = options;
  const credentialOffer = await new Openid4vciClient({ callbacks }).resolveCredentialOffer(link);
  const isPreAuthorized = !credentialOffer.grants.authorization_code;
  const client = new Openid4vciClient({
    callbacks: {
      ...callbacks,
      verifyJwt: trusted && metadataVerifier(trusted.root),
      clientAuthentication: await clientAuthentication(provider, isPreAuthorized),
    },
  });
  const issuerMetadata = await client.resolveIssuerMetadata(credentialOffer.credential_issuer);
  const [credentialConfigurationId] = credentialOffer.credential_configuration_ids;
  const { scope } = issuerMetadata.knownCredentialConfigurations[credentialConfigurationId];

  const offered = { credentialOffer, issuerMetadata };
  const dpop = useDpop ? { signer: signerOf(newKey(algorithm)) } : undefined;
  const details = {
    type: 'openid_credential',
    credential_configuration_id: credentialConfigurationId,
    locations: [credentialOffer.credential_issuer],
  };
  const asked = byDetails
    ? { additionalRequestPayload: { authorization_details: [details] } }
    : { scope };
  const granted = isPreAuthorized
    ? await client.retrievePreAuthorizedCodeAccessTokenFromOffer({
        ...offered,
        ...asked,
        txCode,
        dpop,
      })
    : await authorize(client, offered, asked, txCode, dpop);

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
    keys.slice(0, provider ? 1 : count).map((key) =>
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
  const { access_token: accessToken, ...token } = granted.accessTokenResponse;
  const { credentialResponse } = await client.retrieveCredentials({
    issuerMetadata,
    credentialConfigurationId,
    accessToken,
    proofs:
      proofType === 'attestation'
        ? { attestation: [keyAttestationJwt] }
        : { jwt: proofs.map(({ jwt }) => jwt) },
    dpop: dpop && { ...dpop, ...granted.dpop },
  });
  // The proof has no nonce, so the library must answer the server's challenge.
  await client.sendNotification({
    issuerMetadata,
    accessToken,
    notification: { notificationId: credentialResponse.notification_id, event },
    dpop,
  });
  return {
    tokenType: token.token_type,
    details: token.authorization_details,
    metadata: issuerMetadata.credentialIssuer,
    isMetadataSigned: Boolean(issuerMetadata.signedCredentialIssuer),
    held: credentialResponse.credentials.map((each, index) => ({ ...each, key: keys[index] })),
  };
}
