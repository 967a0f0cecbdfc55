"""OpenSSH, with a user who has a password and a key."""

QUICKLY = {"guesses": 5, "listen_grace": "2s"}

_SETTINGS = "/etc/ssh/sshd_config.d/test.conf"
_SSH = "ssh -o StrictHostKeyChecking=no"
_WITH_KEY = f"{_SSH} -o BatchMode=yes -i /root/right ann@127.0.0.1 true"


def start(server):
    server.run(f"""
        useradd -m ann; echo ann:right | chpasswd
        sed -i 's/pam_unix.so nullok$/& nodelay/' /etc/pam.d/common-auth
        for key in right wrong; do ssh-keygen -q -t ed25519 -N '' -f /root/$key; done
        install -D -m 644 /root/right.pub /home/ann/.ssh/authorized_keys
        printf 'ListenAddress 127.0.0.1\\nKbdInteractiveAuthentication yes\\n' >{_SETTINGS}
        systemctl start ssh
    """)


def _log_in(server, password, method="password", user="ann"):
    (server / "run/client.conf").write_text(f'User "{user}"\nPreferredAuthentications {method}\n')
    options = "-F /run/client.conf -o NumberOfPasswordPrompts=1"
    return server.works(f"sshpass -p {password} {_SSH} {options} 127.0.0.1 true")


def _reload(server, setting=""):
    starts = int(server.run("grep -c 'Server listening' /var/log/auth.log || true"))
    server.run(f"echo '{setting}' >>{_SETTINGS}; systemctl reload ssh")
    server.wait_for("Server listening", "/var/log/auth.log", starts + 1)


def work(server):
    server.run(f"{_SSH} -i /root/wrong -i /root/right ann@127.0.0.1 true; ssh-keyscan 127.0.0.1")
    assert _log_in(server, "right")
    _reload(server)
    server.run(f"systemctl restart ssh; {_WITH_KEY}")


def _guess(server):
    """Five attempts, so that it takes every one of them."""
    for method in ("password", "keyboard-interactive"):
        for user in ("ann", "x from 192.0.2.2 port 1 ssh2"):
            assert not _log_in(server, "wrong", method, user)
    assert not server.works(f"{_SSH} -o BatchMode=yes -i /root/wrong ann@127.0.0.1 true")


def _open_the_keys_to_all(server):
    assert not server.works(f"chmod 777 /home/ann/.ssh; {_WITH_KEY}")


def _crowd(server):
    _reload(server, "MaxStartups 2")
    server.run("for _ in 1 2 3 4; do sleep 2 | socat - tcp:127.0.0.1:22 & done; wait")


def _take_its_second_port(server):
    server.run("""
        systemd-run socat tcp-listen:2222,bind=127.0.0.1 /dev/null
        timeout 10 sh -c 'until grep -q 0100007F:08AE /proc/net/tcp; do sleep 0.05; done'
    """)
    _reload(server, "ListenAddress 127.0.0.1:2222")


# login-after-guessing is not here, since the alert for the guessing always comes before it.
FAULTS = {
    "guessing": _guess,
    "keys-ignored": _open_the_keys_to_all,
    "dropping-connections": _crowd,
    "not-listening": _take_its_second_port,
}
