// Credo as a holder and as an outside issuer. It speaks only HTTPS.
import { serve } from '../operations.mjs';
import { newWallet, present, receive, receiveFromCredo } from './holder.mjs';
import { newIssuer, signStatusList } from './issuer.mjs';

await serve({ newIssuer, newWallet, present, receive, receiveFromCredo, signStatusList });
