// A real OpenID provider on loopback, with one client for the admin site and one for the command.
// Any password will do, and the name that is typed is the email address.
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';

const [port, redirectUri] = process.argv.slice(2);
const { privateKey } = await generateKeyPair('RS256', { extractable: true });

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [await exportJWK(privateKey)] },
  clients: [
    { client_id: 'admin-site', client_secret: 'a secret: with + signs', redirect_uris: [redirectUri] },
    {
      client_id: 'command',
      token_endpoint_auth_method: 'none',
      grant_types: ['urn:ietf:params:oauth:grant-type:device_code', 'refresh_token'],
      response_types: [],
    },
  ],
  claims: { email: ['email', 'email_verified'] },
  findAccount: (_, id) => ({
    accountId: id,
    claims: () => ({ sub: id, email: id, email_verified: true }),
  }),
  pkce: { required: () => true },
  conformIdTokenClaims: process.env.EMAIL_IN_ID_TOKEN !== 'true',
  // So short that the command renews its token each time that it runs.
  ttl: { IdToken: 29 },
  features: { deviceFlow: { enabled: true }, revocation: { enabled: true } },
});

// Its pages would fetch a font from the Internet.
provider.use(async (context, next) => {
  await next();
  if (typeof context.body === 'string') context.body = context.body.replace(/@import url\(.*?\);/g, '');
});
provider.listen(Number(port), '127.0.0.1');
