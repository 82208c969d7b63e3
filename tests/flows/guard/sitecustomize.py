"""Loaded by every Python process under test: records and refuses any address beyond loopback.

Each process also holds a shared lock on the record for as long as it lives.
"""

import fcntl
import ipaddress
import os
import sys

ADDRESS_AT = {"socket.connect": 1, "socket.bind": 1, "socket.sendto": 1, "socket.sendmsg": 1}
HOST_AT = {"socket.getaddrinfo": 0, "socket.gethostbyname": 0, "socket.gethostbyaddr": 0}
record = os.open(os.environ["GUARD_RECORD"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(event, arguments):
    if event in HOST_AT:
        host = arguments[HOST_AT[event]]
    elif event in ADDRESS_AT and isinstance(address := arguments[ADDRESS_AT[event]], tuple):
        host = address[0]
    else:
        return
    if not is_loopback(host):
        os.write(record, f"refused {event} {host}\n".encode())
        raise PermissionError(f"{host} is beyond loopback")


fcntl.flock(record, fcntl.LOCK_SH)
os.write(record, f"guarding {' '.join(sys.orig_argv[1:])!r}\n".encode())
sys.addaudithook(guard)
