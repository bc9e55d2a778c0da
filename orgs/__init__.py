"""Who exists and who may do what: orgs, their keys and DNS, members, and the records of it all."""
