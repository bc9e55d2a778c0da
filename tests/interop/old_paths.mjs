// Reads, with the official client, paths that were stored before a move from Relaycorp's server.
import { text } from 'node:stream/consumers';

import * as authority from '@relaycorp/veraid-authority';

const { url, token, ...paths } = JSON.parse(await text(process.stdin));
const header = { scheme: 'Bearer', parameters: token };
const client = new authority.AuthorityClient(url, header, { timeoutMs: 60_000 });

const member = await client.send(new authority.MemberRetrievalCommand(paths.member));
const bundle = await client.send(new authority.RawRetrievalCommand(paths.bundle));

console.log(JSON.stringify({ member, bundle: Buffer.from(bundle).toString('base64') }));
