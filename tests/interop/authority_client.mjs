// Runs every command of the official client, and reports what each returned.
import { text } from 'node:stream/consumers';

import * as authority from '@relaycorp/veraid-authority';

const { url, token, publicKey, serviceOid } = JSON.parse(await text(process.stdin));
const header = { scheme: 'Bearer', parameters: token };
const client = new authority.AuthorityClient(url, header, { timeoutMs: 60_000 });

const unused = new Set(Object.keys(authority).filter((name) => /.Command$/.test(name)));
function send(name, input) {
  unused.delete(name);
  return client.send(new authority[name](input));
}
const refusal = (promise) => promise.catch(({ statusCode, message }) => ({ statusCode, message }));

const org = await send('OrgCreationCommand', { name: 'example.com' });
const member = await send('MemberCreationCommand', {
  endpoint: org.members,
  name: 'alice',
  email: 'alice@example.com',
  role: authority.MemberRole.REGULAR,
});
await send('MemberUpdateCommand', {
  endpoint: member.self,
  name: null,
  role: authority.MemberRole.ORG_ADMIN,
});
const updated = await send('MemberRetrievalCommand', member.self);
const key = await send('MemberPublicKeyImportCommand', {
  endpoint: member.publicKeys,
  publicKeyDer: Buffer.from(publicKey, 'base64'),
  serviceOid,
});
const bundle = Buffer.from(await send('RawRetrievalCommand', key.bundle)).toString('base64');
const { token: importToken } = await send('MemberKeyImportTokenCommand', {
  endpoint: member.publicKeyImportTokens,
  serviceOid,
});
const malformed = await refusal(send('OrgCreationCommand', { name: 'not a domain' }));
for (const resource of [key, member, org]) {
  await send('DeletionCommand', resource.self);
}
const deleted = await refusal(send('RawRetrievalCommand', org.self));

console.log(
  JSON.stringify({ updated, bundle, importToken, malformed, deleted, unused: [...unused] }),
);
