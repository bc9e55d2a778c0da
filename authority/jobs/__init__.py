"""A queue of background work in the database, shared by any number of workers through leases."""
