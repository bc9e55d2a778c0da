"""Every change, with its rules and its audit entry. The API, the admin and commands all call these.

An operation takes values as they were typed. It refuses with a `Problem` that names the field by
its name in the API, and has then changed nothing.
"""
