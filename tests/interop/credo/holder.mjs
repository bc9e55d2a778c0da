// Credo as a holder. Each wallet is an agent of its own, which trusts the roots that it is given.
import { SdJwtVcRecord } from '@credo-ts/core';

import { approve } from '../authorization_page.mjs';
import { newAgent, newDidUrl, newKey } from './agent.mjs';
import { signCredential, signJwt } from './issuer.mjs';

const clientId = 'credo-wallet';
const redirectUri = 'https://wallet.example/callback';
const wallets = [];
const several = (count, make) => Promise.all(Array.from({ length: count }, make));

export async function newWallet({ roots }) {
  return wallets.push(await newAgent(roots)) - 1;
}

async function requestToken(holder, resolvedCredentialOffer, txCode, walletAttestationJwt) {
  const common = { resolvedCredentialOffer, walletAttestationJwt };
  if (!resolvedCredentialOffer.credentialOfferPayload.grants.authorization_code) {
    return holder.requestToken({ ...common, txCode }); // Credo sends no client_id here.
  }
  const client = { clientId, redirectUri, walletAttestationJwt };
  const { authorizationRequestUrl, codeVerifier, dpop } =
    await holder.resolveOpenId4VciAuthorizationRequest(resolvedCredentialOffer, client);
  const { authorizationCode: code } = holder.parseAuthorizationCodeFromAuthorizationResponse({
    resolvedCredentialOffer,
    authorizationResponseRedirectUrl: await approve(authorizationRequestUrl, txCode),
  });
  return holder.requestToken({ ...common, ...client, code, codeVerifier, dpop });
}

async function bind(agent, { binding, curve, count, provider }, nonce) {
  if (binding.startsWith('did:')) {
    const didUrls = await several(count, () => newDidUrl(agent, binding.slice(4), curve));
    return { method: 'did', didUrls };
  }
  const keys = await several(count, () => newKey(agent, curve));
  if (provider === undefined) return { method: 'jwk', keys };
  const claims = { nonce, attested_keys: keys.map((key) => key.toJson()) };
  const keyAttestationJwt = await signJwt(provider, 'key-attestation+jwt', claims);
  return { method: 'attestation', keyAttestationJwt };
}

export async function receive({ wallet, link, txCode, withoutProofType, ...options }) {
  const agent = wallets[wallet];
  const { holder } = agent.openid4vc;
  const resolvedCredentialOffer = await holder.resolveCredentialOffer(link);
  const { metadata, offeredCredentialConfigurations } = resolvedCredentialOffer;
  // Credo prefers the `attestation` proof type, unless it does not see it.
  for (const each of Object.values(offeredCredentialConfigurations)) {
    delete each.proof_types_supported[withoutProofType];
  }
  const attestation =
    options.provider === undefined
      ? undefined
      : await signJwt(options.provider, 'oauth-client-attestation+jwt', {
          iss: 'https://wallet.example',
          sub: clientId,
          cnf: { jwk: (await newKey(agent)).toJson() },
        });
  const token = await requestToken(holder, resolvedCredentialOffer, txCode, attestation);
  const { credentials, dpop } = await holder.requestCredentials({
    ...token,
    resolvedCredentialOffer,
    clientId,
    credentialBindingResolver: ({ cNonce }) => bind(agent, options, cNonce),
  });
  const [{ record, notificationId }] = credentials;
  await agent.sdJwtVc.store({ record });
  const notification = { notificationId, notificationEvent: 'credential_accepted' };
  await holder.sendNotification({ ...notification, metadata, dpop, accessToken: token.accessToken });
  return {
    credentials: record.credentialInstances.map((each) => each.compactSdJwtVc),
    typeMetadata: record.typeMetadata ?? null,
    isMetadataSigned: Boolean(metadata.signedCredentialIssuer),
  };
}

export async function receiveFromCredo({ wallet, issuer, binding, curve, ...options }) {
  const agent = wallets[wallet];
  const { keys, didUrls } = await bind(agent, { binding, curve, count: 1 });
  const holder = keys ? { method: 'jwk', jwk: keys[0] } : { method: 'did', didUrl: didUrls[0] };
  const compactSdJwtVc = await signCredential(issuer, { ...options, holder });
  const credentialInstances = [{ compactSdJwtVc, kmsKeyId: keys?.[0].keyId }];
  await agent.sdJwtVc.store({ record: new SdJwtVcRecord({ credentialInstances }) });
  return compactSdJwtVc;
}

export async function present({ wallet, link }) {
  const { holder } = wallets[wallet].openid4vc;
  const { authorizationRequestPayload, dcql } =
    await holder.resolveOpenId4VpAuthorizationRequest(link);
  const credentials = holder.selectCredentialsForDcqlRequest(dcql.queryResult);
  const { serverResponse } = await holder.acceptOpenId4VpAuthorizationRequest({
    authorizationRequestPayload,
    dcql: { credentials },
  });
  return serverResponse;
}
