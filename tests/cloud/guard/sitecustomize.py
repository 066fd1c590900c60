"""Refuse every connection and name lookup that is not for this machine.

The test suite runs this file, and puts its folder on PYTHONPATH so that each Python process a
test starts runs it too. Sockets are patched because an audit hook would slow every `id()` call.
"""

import socket

LOCAL_HOSTS = {None, "", "localhost", "127.0.0.1", "::1", "0.0.0.0", "::", socket.gethostname()}


def check_host(host):
    if (host.decode() if isinstance(host, bytes) else host) not in LOCAL_HOSTS:
        raise PermissionError(f"Tests may only connect to this machine, not to {host!r}.")


def guard_connect(connect):
    def guarded(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check_host(address[0])
        return connect(self, address)

    return guarded


def guard_lookup(lookup):
    def guarded(host, *args, **kwargs):
        check_host(host)
        return lookup(host, *args, **kwargs)

    return guarded


socket.socket.connect = guard_connect(socket.socket.connect)
socket.socket.connect_ex = guard_connect(socket.socket.connect_ex)
socket.getaddrinfo = guard_lookup(socket.getaddrinfo)
socket.gethostbyname = guard_lookup(socket.gethostbyname)
