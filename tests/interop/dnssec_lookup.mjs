// Validates chains offline with the DNSSEC library that the official verifier stands on.
// In: [{ name, messages (base64), anchor (DS value) }]. Out: a status or error message for each.
import { json } from 'node:stream/consumers';

import { dnssecLookUp, Message, Question } from '@relaycorp/dnssec';

const NXDOMAIN = 3;

async function judge({ name, messages, anchor }) {
  const [keyTag, algorithm, digestType, digest] = anchor.split(' ');
  const trustAnchors = [
    { keyTag: +keyTag, algorithm: +algorithm, digestType: +digestType, digest: Buffer.from(digest, 'hex') },
  ];
  const parsed = messages.map((message) => Message.deserialise(Buffer.from(message, 'base64')));
  const resolve = async (question) =>
    parsed.find((message) => message.answersQuestion(question)) ??
    new Message({ rcode: NXDOMAIN }, [question], []);
  return (await dnssecLookUp(new Question(name, 'TXT'), resolve, { trustAnchors })).status;
}

const cases = await json(process.stdin);
const verdicts = cases.map((each) => judge(each).catch((error) => error.message));
console.log(JSON.stringify(await Promise.all(verdicts)));
