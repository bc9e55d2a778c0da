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
        # These replace any that the caller sent.
        authResponseHeaders: [X-Veraid-Signer, X-Veraid-Claims, X-Veraid-Id]
        trustForwardHeader: false
        maxResponseBodySize: 4096

    # An empty value drops a header.
    veraid-tidy:
      headers:
        customRequestHeaders:
          # Your service has no use for the token, and so cannot leak it.
          Authorization: ""
          # Some back ends take _ or . for -, as in X_Veraid_Signer. Traefik expands these loops.
          {{- range $start := list "X-Veraid_" "X_Veraid-" "X_Veraid_" "X-Veraid." "X.Veraid-" "X.Veraid." "X_Veraid." "X.Veraid_" }}
          {{- range $end := list "Signer" "Claims" "Id" }}
          {{ $start }}{{ $end }}: ""
          {{- end }}
          {{- end }}

  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
