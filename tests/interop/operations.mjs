// Answers each line of JSON on standard input with one on standard output.
import { createInterface } from 'node:readline';

const explain = (error) =>
  [error.message ?? String(error), ...(error.cause ? [explain(error.cause)] : [])].join(': ');

export async function serve(operations) {
  for await (const line of createInterface({ input: process.stdin })) {
    const { operation, ...request } = JSON.parse(line);
    let answer;
    try {
      answer = { result: await operations[operation](request) };
    } catch (error) {
      answer = { refused: explain(error) };
    }
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
}
