"""Postfix, which relays all mail to its own smtp-sink on loopback."""

QUICKLY = {"queue_time": "8s", "outage": "4s", "deferrals": 3, "grace": "3s", "guesses": 5}


def start(server):
    server.run("""
        postconf -e myhostname=web1.test mydestination=web1.test,web1,localhost \
            inet_interfaces=127.0.0.1 inet_protocols=ipv4 'relayhost=[127.0.0.1]:2525' \
            smtpd_sasl_auth_enable=yes smtpd_sasl_local_domain=web1.test \
            cyrus_sasl_config_path=/etc/postfix/sasl smtpd_error_sleep_time=0
        postconf -F '*/*/chroot=n'
        printf 'pwcheck_method: auxprop\\nmech_list: PLAIN\\n' >/etc/postfix/sasl/smtpd.conf
        echo right | saslpasswd2 -p -c -u web1.test ann; usermod -aG sasl postfix; newaliases
        systemd-run -u relay smtp-sink -u nobody 127.0.0.1:2525 10
        systemctl start postfix@-
    """)


def _send(server, options=""):
    envelope = "--mail-from ann@web1.test --mail-rcpt bob@example.test"
    return server.works(f"echo hello | curl -m 3 smtp://127.0.0.1/a {envelope} -T - {options}")


def _restart_with(server, setting):
    server.run(f"postconf -e {setting}; systemctl restart postfix@-")


def work(server):
    for action in ("reload", "restart"):
        assert _send(server) and _send(server, "-u ann:right")
        server.run(f"""
            timeout 30 sh -c 'while postqueue -j | grep -q .; do sleep 0.1; done'
            systemctl {action} postfix@-
        """)


def _lose_the_relay(server, messages=4):
    server.run("systemctl stop relay")
    for _ in range(messages):
        assert _send(server)


def _want_more_room(server):
    _restart_with(server, "queue_minfree=999999999999999")
    for _ in range(3):
        assert not _send(server)


def _misconfigure(server):
    _restart_with(server, "smtpd_relay_restrictions=permit")
    assert not _send(server)


def _guess(server):
    for _ in range(5):
        assert not _send(server, "-u 'x[192.0.2.2]:wrong'")


# login-after-guessing is not here, since the alert for the guessing always comes before it.
FAULTS = {
    "mail-stuck": lambda server: _lose_the_relay(server, messages=1),
    "delivery-down": _lose_the_relay,
    "refusing-mail": _want_more_room,
    "cannot-start": _misconfigure,
    "guessing": _guess,
}
