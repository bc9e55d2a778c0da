// The official VeraId library behind a pipe: one JSON request a line in, one JSON answer a line out.
// Binary values travel as base64 and times as ISO 8601. Nothing here touches the network.
import { Crypto } from '@peculiar/webcrypto';
import { Message } from '@relaycorp/dnssec';
import {
  Certificate,
  MemberIdBundle,
  OrganisationSigner,
  SignatureBundle,
  VeraidDnssecChain,
  generateTxtRdata,
  issueMemberCertificate,
  selfIssueOrganisationCertificate,
} from '@relaycorp/veraid';

import { serve } from './operations.mjs';

const bytes = (base64) => new Uint8Array(Buffer.from(base64, 'base64')).buffer;
const base64 = (buffer) => Buffer.from(buffer).toString('base64');
const date = (text) => (text === undefined ? undefined : new Date(text));
const when = (at) => (Array.isArray(at) ? { start: date(at[0]), end: date(at[1]) } : date(at));
const certificate = (der) => Certificate.deserialize(bytes(der));

const { subtle } = new Crypto(); // The library does not take Node's own keys.
const importKey = (format, der, usage, hash = 'SHA-256') =>
  subtle.importKey(format, der, { name: 'RSA-PSS', hash }, true, [usage]);
const publicKey = (der) => importKey('spki', bytes(der), 'verify');
const privateKey = (der, hash) => importKey('pkcs8', bytes(der), 'sign', hash);

function chainOf(orgCertificate, messages) {
  return new VeraidDnssecChain(orgCertificate.commonName, messages.map(bytes));
}

const anchors = (records) =>
  records.map((record) => ({ ...record, digest: Buffer.from(record.digest, 'hex') }));

async function sign(signer, request) {
  const bundle = await SignatureBundle.sign(
    bytes(request.plaintext),
    request.serviceOid,
    signer,
    await privateKey(request.privateKey),
    date(request.expiresAt),
    { startDate: date(request.startsAt), shouldEncapsulatePlaintext: request.encapsulate },
  );
  return base64(bundle.serialise());
}

const operations = {
  async verify({ bundle, serviceOid, trustAnchors, plaintext, at }) {
    const result = await SignatureBundle.deserialise(bytes(bundle)).verify(
      plaintext === undefined ? undefined : bytes(plaintext),
      serviceOid,
      when(at),
      anchors(trustAnchors),
    );
    return {
      org: result.member.organisation,
      user: result.member.user ?? null,
      signer: result.wasSignedByMember ? 'member' : 'org',
      plaintext: base64(result.plaintext),
    };
  },

  async timeVerification(request) {
    const start = performance.now();
    for (let round = 0; round < request.rounds; round += 1) await operations.verify(request);
    return (performance.now() - start) / 1000 / request.rounds;
  },

  signAsMember: (request) => sign(MemberIdBundle.deserialise(bytes(request.memberBundle)), request),

  signAsOrg(request) {
    const org = certificate(request.orgCertificate);
    const signer = new OrganisationSigner(chainOf(org, request.chain), org, request.memberName);
    return sign(signer, request);
  },

  async txtRdata({ key, ttlOverride, serviceOid }) {
    return generateTxtRdata(await publicKey(key), ttlOverride, serviceOid);
  },

  async retrieveChain({ orgName, answers, trustAnchors }) {
    const messages = answers.map((answer) => Buffer.from(answer, 'base64'));
    const resolver = async (question) =>
      messages.find((message) => Message.deserialise(message).answersQuestion(question)) ??
      new Message({ rcode: 3 }, [question], []);
    const options = { resolver, trustAnchors: anchors(trustAnchors) };
    return (await VeraidDnssecChain.retrieve(orgName, options)).responses.map(base64);
  },

  async issueOrgCertificate({ orgName, key, hash, startsAt, expiresAt }) {
    const pair = {
      privateKey: await privateKey(key.private, hash),
      publicKey: await publicKey(key.public),
    };
    const options = { startDate: date(startsAt) };
    const issued = await selfIssueOrganisationCertificate(orgName, pair, date(expiresAt), options);
    return base64(issued.serialize());
  },

  async issueMemberBundle(request) {
    const org = certificate(request.orgCertificate);
    const member = await issueMemberCertificate(
      request.memberName,
      await publicKey(request.publicKey),
      org,
      await privateKey(request.orgKey),
      date(request.expiresAt),
      { startDate: date(request.startsAt) },
    );
    return base64(new MemberIdBundle(chainOf(org, request.chain), org, member).serialise());
  },
};

await serve(operations);
