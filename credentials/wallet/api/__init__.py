"""The routes with which an org manages its wallet credentials and makes offers."""
