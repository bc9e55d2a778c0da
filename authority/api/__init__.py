"""What every HTTP route shares: problems, bodies, fields, pages and the request's identity."""
