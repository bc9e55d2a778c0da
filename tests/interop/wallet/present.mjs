// Answers a request with @openid4vc/openid4vp, dcql and @sd-jwt/sd-jwt-vc.
import { randomUUID } from 'node:crypto';
import { Openid4vpClient } from '@openid4vc/openid4vp';
import { SDJwtVcInstance } from '@sd-jwt/sd-jwt-vc';
import { DcqlQuery } from 'dcql';
import * as jose from 'jose';

import * as keys from './keys.mjs';

const reader = new SDJwtVcInstance({ hasher: keys.hash });

const frameOf = (value) =>
  value && typeof value === 'object'
    ? Object.fromEntries(Object.entries(value).map(([name, each]) => [name, frameOf(each)]))
    : true;

function presentOne({ credential, key }, claims, request) {
  const holder = new SDJwtVcInstance({
    hasher: keys.hash,
    kbSigner: keys.signingWith(key),
    kbSignAlg: keys.algorithmOf(key),
  });
  const iat = Math.floor(Date.now() / 1000);
  const payload = { iat, aud: request.client_id, nonce: request.nonce };
  return holder.present(credential, frameOf(claims), { kb: { payload } });
}

async function vpToken(request, held, discloseAll) {
  const claims = await Promise.all(held.map(({ credential }) => reader.getClaims(credential)));
  const query = DcqlQuery.parse(request.dcql_query);
  DcqlQuery.validate(query);
  const result = DcqlQuery.query(
    query,
    claims.map((each) => ({
      credential_format: 'dc+sd-jwt',
      cryptographic_holder_binding: true,
      vct: each.vct,
      claims: each,
    })),
  );
  if (!result.can_be_satisfied) throw new Error('The wallet cannot meet the query');
  const token = {};
  for (const { id, multiple } of query.credentials) {
    const found = result.credential_matches[id].valid_credentials ?? [];
    for (const match of multiple ? found : found.slice(0, 1)) {
      const index = match.input_credential_index;
      const shown = discloseAll ? claims[index] : match.claims.valid_claim_sets[0].output;
      (token[id] ??= []).push(await presentOne(held[index], shown, request));
    }
  }
  return token;
}

export async function present({ link, held, root, enc, discloseAll }) {
  async function verifyJwt(_, { header, compact }) {
    const signerJwk = await keys.keyOfHeader(header, root, 'authentication');
    await jose.jwtVerify(compact, signerJwk, { audience: 'https://self-issued.me/v2' });
    return { verified: true, signerJwk };
  }
  const client = new Openid4vpClient({ callbacks: { ...keys.callbacks, verifyJwt } });
  const { params } = client.parseOpenid4vpAuthorizationRequest({ authorizationRequest: link });
  const { authorizationRequestPayload, version } = await client.resolveOpenId4vpAuthorizationRequest(
    { authorizationRequestPayload: params, responseMode: { type: 'direct_post' } },
  );
  const encrypted = {
    encryption: { nonce: randomUUID() },
    serverMetadata: {
      authorization_signing_alg_values_supported: [],
      authorization_encryption_alg_values_supported: ['ECDH-ES'],
      authorization_encryption_enc_values_supported: [enc],
    },
  };
  const answer = await client.createOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    authorizationResponsePayload: {
      vp_token: await vpToken(authorizationRequestPayload, held, discloseAll),
    },
    jarm: authorizationRequestPayload.response_mode === 'direct_post.jwt' ? encrypted : undefined,
  });
  const { response } = await client.submitOpenid4vpAuthorizationResponse({
    authorizationRequestPayload,
    ...answer,
  });
  const mode = authorizationRequestPayload.response_mode;
  return { status: response.status, body: await response.json(), mode, isDraft: version < 100 };
}
