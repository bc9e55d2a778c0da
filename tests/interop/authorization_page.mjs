// Does what the person does in the browser: fills in the page's form, and approves.
export async function approve(pageUrl, txCode) {
  const page = await (await fetch(pageUrl)).text();
  const action = page.match(/<form[^>]* action="([^"]+)"/)[1];
  const request_uri = page.match(/name="request_uri" value="([^"]+)"/)[1];
  const body = new URLSearchParams({ request_uri, tx_code: txCode, decision: 'approve' });
  const answer = await fetch(new URL(action, pageUrl), { method: 'POST', redirect: 'manual', body });
  if (answer.status !== 303) throw new Error(`The page answered ${answer.status}`);
  return answer.headers.get('location');
}
