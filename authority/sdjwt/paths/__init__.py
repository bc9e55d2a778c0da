"""Certification paths, validated as in RFC 5280, section 6.1, without revocation lists.

`cryptography` parses the certificates and checks their signatures. Its own validator follows the
web's profile, which leaves out much that issuers of credentials use, such as Brainpool curves,
constraints on subjects and URIs, and critical policies. pyOpenSSL cannot say which policies it
accepts, and so refuses valid chains under an authority that requires one.
"""
