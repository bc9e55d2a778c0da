// Answers DCQL queries with the npm package `dcql`.
import { json } from 'node:stream/consumers';
import { DcqlQuery } from 'dcql';

function answer({ query, credentials }) {
  const parsed = DcqlQuery.parse(query);
  DcqlQuery.validate(parsed);
  const result = DcqlQuery.query(
    parsed,
    credentials.map(({ claims, key_ids }) => ({
      credential_format: 'dc+sd-jwt',
      cryptographic_holder_binding: true,
      vct: claims.vct,
      claims,
      authority: key_ids.length ? { type: 'aki', values: key_ids } : undefined,
    })),
  );
  const matches = Object.entries(result.credential_matches).map(([id, match]) => [
    id,
    (match.valid_credentials ?? []).map((valid) => [
      valid.input_credential_index,
      valid.claims.valid_claim_sets[0].output,
    ]),
  ]);
  return { met: result.can_be_satisfied, matches: Object.fromEntries(matches) };
}

console.log(JSON.stringify((await json(process.stdin)).map(answer)));
