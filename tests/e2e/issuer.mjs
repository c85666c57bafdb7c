// A certified OpenID provider on loopback: `issuer.mjs PORT SECRET`. It logs in whoever `login_hint` names.

import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";

const { default: Provider } = await import(process.env.OIDC_PROVIDER);
const [port, secret] = process.argv.slice(2);
const url = `http://127.0.0.1:${port}`;
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const provider = new Provider(url, {
  clients: [
    {
      client_id: "shop",
      client_secret: secret,
      redirect_uris: [`${url}/callback`],
      grant_types: ["authorization_code", "refresh_token"],
    },
  ],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["for tests"] },
  pkce: { required: () => false },
  issueRefreshToken: () => true,
  findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  features: {
    devInteractions: { enabled: false },
    introspection: { enabled: true },
    revocation: { enabled: true },
    // The resource is urn:AUDIENCE:FORMAT, where the format is jwt or opaque.
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo(_context, resource) {
        const [, audience, accessTokenFormat] = resource.split(":");
        return { scope: "read", audience, accessTokenFormat };
      },
    },
  },
});

async function logIn(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const accountId = params.login_hint;
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope("openid");
  grant.addResourceScope(params.resource, "read");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const answer = provider.callback();
createServer((request, response) => {
  if (request.url.startsWith("/interaction/")) return logIn(request, response);
  if (request.url.startsWith("/callback")) return response.end(request.url);
  return answer(request, response);
}).listen(Number(port), "127.0.0.1");
