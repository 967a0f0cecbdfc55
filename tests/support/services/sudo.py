"""sudo, with an administrator and a user who is none."""

QUICKLY = {"guesses": 6}


def start(server):
    server.run("""
        useradd -m -G sudo ada; useradd -m ben; printf 'ada:right\\nben:right\\n' | chpasswd
        sed -i 's/pam_unix.so nullok$/& nodelay/' /etc/pam.d/common-auth
    """)


def _sudo(server, user, command, passwords="right"):
    return server.works(f"printf '%s\\n' {passwords} | runuser -u {user} -- sudo -Sk {command}")


def work(server):
    assert _sudo(server, "ada", "-l")
    assert _sudo(server, "ada", "echo 'ben : user NOT in sudoers ; PWD=/'")
    server.run("sudo -u ben true; usermod -aG users ben")


def _ask_without_the_right(server):
    assert not _sudo(server, "ben", "id")


def _guess(server):
    for _ in range(2):
        assert not _sudo(server, "ada", "id", "a b c")


def _use_a_new_account(server):
    server.run("useradd eve; usermod -aG sudo eve; echo eve:right | chpasswd")
    assert _sudo(server, "eve", "id")


def _promote(server):
    server.run("gpasswd -a ben sudo")


def _break_a_file(server):
    server.run("echo 'ben ALL=(root NOPASSWD' >/etc/sudoers.d/ben; sudo true; sudo true")


FAULTS = {
    "refused": _ask_without_the_right,
    "guessing": _guess,
    "new-account": _use_a_new_account,
    "made-admin": _promote,
    "sudoers-broken": _break_a_file,
}
