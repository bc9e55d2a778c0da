# For Traefik's file provider, with an entry point named `websecure`. The gate listens on port 9090,
# and your service on port 8000.

http:
  routers:
    api:
      rule: Host(`api.example.com`)
      entryPoints: [websecure]
      tls: {}
      middlewares: [veraid-gate, veraid-tidy]
      service: api

  middlewares:
    veraid-gate:
      forwardAuth:
        # For a named policy, write /auth/NAME.
        address: http://127.0.0.1:9090/auth
        authRequestHeaders: [Authorization]
        # Traefik drops the caller's headers that match, and then copies the gate's. The pattern
        # covers spellings such as X_Veraid_Signer, which some back ends read as the same header.
        authResponseHeadersRegex: (?i)^X.Veraid.
        trustForwardHeader: false
        maxResponseBodySize: 4096

    # An empty value drops a header.
    veraid-tidy:
      headers:
        customRequestHeaders:
          # Your service has no use for the token, and so cannot leak it.
          Authorization: ""

  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
