"""The admin site itself, its sign-in, and the page kit that the apps build their pages from."""
