// A wallet, a verifier and an outside issuer, made of other people's libraries alone.
import { setGlobalConfig } from '@openid4vc/oauth2';

import { serve } from '../operations.mjs';
import { issue, verify, verifyLinkage } from './credentials.mjs';
import { present } from './present.mjs';
import { receive } from './receive.mjs';

setGlobalConfig({ allowInsecureUrls: true });
await serve({ issue, present, receive, verify, verifyLinkage });
