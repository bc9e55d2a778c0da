// A Credo agent. Credo leaves its store and its keys to a platform, so here they are in memory.
import crypto from 'node:crypto';
import { EventEmitter } from 'node:events';

import {
  Agent,
  InjectionSymbols,
  JsonTransformer,
  Kms,
  RecordNotFoundError,
  StorageUpdateService,
  UpdateAssistant,
} from '@credo-ts/core';
import { OpenId4VcModule } from '@credo-ts/openid4vc';

const isMatch = (tags, query) =>
  Object.entries(query).every(([name, wanted]) => {
    if (name === '$or') return wanted.some((each) => isMatch(tags, each));
    if (name === '$and') return wanted.every((each) => isMatch(tags, each));
    return wanted === undefined || [wanted].flat().every((v) => [tags[name]].flat().includes(v));
  });

class Store {
  #records = new Map();

  async save(_, record) {
    this.#records.set(`${record.type} ${record.id}`, JsonTransformer.clone(record));
  }

  update = this.save;

  async getAll(_, { type }) {
    const found = [...this.#records.values()].filter((record) => record.type === type);
    return found.map((record) => JsonTransformer.clone(record));
  }

  async getById(context, recordClass, id) {
    const record = (await this.getAll(context, recordClass)).find((each) => each.id === id);
    if (!record) throw new RecordNotFoundError(id, { recordType: recordClass.type });
    return record;
  }

  async findByQuery(context, recordClass, query) {
    const records = await this.getAll(context, recordClass);
    return records.filter((record) => isMatch(record.getTags(), query));
  }
}

const digestFor = (algorithm) => (algorithm.startsWith('ES') ? `sha${algorithm.slice(2)}` : null);
const asJose = (key) => ({ key, dsaEncoding: 'ieee-p1363' });
const fromJwk = (key) => crypto.createPublicKey({ key, format: 'jwk' });
const uint32 = (number) => Buffer.from(number.toString(16).padStart(8, '0'), 'hex');
const withLength = (data = []) => Buffer.concat([uint32(data.length), Buffer.from(data)]);

class Keys {
  backend = 'memory';
  #keys = new Map();

  isOperationSupported = (_, { operation, algorithm }) =>
    !['sign', 'verify'].includes(operation) || /^(ES(256|384|512)|EdDSA|Ed25519)$/.test(algorithm);

  randomBytes = (_, { length }) => new Uint8Array(crypto.randomBytes(length));
  deleteKey = async (_, { keyId }) => this.#keys.delete(keyId);

  async createKey(context, { type, keyId = crypto.randomUUID() }) {
    const { privateKey } =
      type.kty === 'EC'
        ? crypto.generateKeyPairSync('ec', { namedCurve: type.crv })
        : crypto.generateKeyPairSync('ed25519');
    this.#keys.set(keyId, privateKey);
    return { keyId, publicJwk: await this.getPublicKey(context, keyId) };
  }

  async getPublicKey(_, kid) {
    const key = this.#keys.get(kid);
    return key ? { ...crypto.createPublicKey(key).export({ format: 'jwk' }), kid } : null;
  }

  async sign(_, { keyId, algorithm, data }) {
    return { signature: crypto.sign(digestFor(algorithm), data, asJose(this.#keys.get(keyId))) };
  }

  async verify(context, { key, algorithm, data, signature }) {
    const publicJwk = key.publicJwk ?? (await this.getPublicKey(context, key.keyId));
    const publicKey = asJose(fromJwk(publicJwk));
    return { verified: crypto.verify(digestFor(algorithm), data, publicKey, signature), publicJwk };
  }

  // This is ECDH-ES with AES-GCM (RFC 7518, section 4.6).
  async encrypt(_, { key: { keyAgreement }, encryption: { algorithm, aad }, data }) {
    const { keyId, externalPublicJwk, apu, apv } = keyAgreement;
    const bits = Number(algorithm.slice(1, 4));
    const secret = crypto.diffieHellman({
      privateKey: this.#keys.get(keyId),
      publicKey: fromJwk(externalPublicJwk),
    });
    const context = [Buffer.from(algorithm), apu, apv].map((each) => withLength(each));
    const derived = crypto.createHash('sha256');
    derived.update(Buffer.concat([uint32(1), secret, ...context, uint32(bits)]));
    const iv = crypto.randomBytes(12);
    const key = derived.digest().subarray(0, bits / 8);
    const cipher = crypto.createCipheriv(`aes-${bits}-gcm`, key, iv).setAAD(aad);
    const encrypted = Buffer.concat([cipher.update(data), cipher.final()]);
    return { encrypted, iv, tag: cipher.getAuthTag() };
  }
}

export async function newAgent(trustedCertificates = []) {
  const agent = new Agent({
    config: {},
    dependencies: { fetch, EventEmitterClass: EventEmitter, FileSystem: class {} },
    modules: {
      store: { register: (it) => it.registerInstance(InjectionSymbols.StorageService, new Store()) },
      kms: new Kms.KeyManagementModule({ backends: [new Keys()] }),
      openid4vc: new OpenId4VcModule(),
    },
  });
  const versions = agent.context.resolve(StorageUpdateService);
  await versions.setCurrentStorageVersion(agent.context, UpdateAssistant.frameworkStorageVersion);
  await agent.initialize();
  agent.x509.config.setTrustedCertificates(trustedCertificates);
  return agent;
}

export async function newKey(agent, crv = 'P-256') {
  const type = { kty: crv === 'Ed25519' ? 'OKP' : 'EC', crv };
  return Kms.PublicJwk.fromPublicJwk((await agent.kms.createKey({ type })).publicJwk);
}

// The method is `key` or `jwk`. The result names the DID's one key.
export async function newDidUrl(agent, method, crv) {
  const { keyId } = await newKey(agent, crv);
  const { didState } = await agent.dids.create({ method, options: { keyId } });
  if (didState.state !== 'finished') throw new Error(didState.reason);
  return didState.didDocument.verificationMethod[0].id;
}
