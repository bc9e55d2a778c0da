"""What spans the apps: the commands, the service routes and the admin site."""
