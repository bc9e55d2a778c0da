// The official CloudEvents SDK, as the Awala Internet Endpoint uses it. Bodies travel as base64.
import { readFileSync } from 'node:fs';

import { CloudEvent, HTTP } from 'cloudevents';

const operations = {
  write({ attributes, body }) {
    const message = HTTP.binary(new CloudEvent({ ...attributes, data: Buffer.from(body, 'base64') }));
    return { headers: message.headers, body: Buffer.from(message.body).toString('base64') };
  },

  read({ headers, body }) {
    const bytes = Buffer.from(body, 'base64');
    const isJson = headers['content-type'] === 'application/json';
    const event = HTTP.toEvent({ headers, body: isJson ? bytes.toString() : bytes });
    event.validate();
    return { ...event, data: isJson ? event.data : Buffer.from(event.data).toString('base64') };
  },
};

const requests = JSON.parse(readFileSync(0, 'utf8'));
const answers = requests.map(({ operation, ...request }) => operations[operation](request));
process.stdout.write(JSON.stringify(answers));
