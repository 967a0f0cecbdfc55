"""This machine's system, booted by systemd-nspawn on an overlay. Its only network is loopback."""

import os
import shlex
import signal
import subprocess
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

from support.processes import ROOT, until
from support.tools import tool, unavailable

COMMAND = "/opt/hoaxpipe/bin/hoaxpipe"
"""Where the shipped unit has it, which cannot see the home folders or /tmp."""

# The mounts are private to the container's parent, so they go when that does.
_BOOT = """
mount -t tmpfs none "$1"
cd "$1"
mkdir upper work root
mount -t overlay none -o lowerdir=/,upperdir=upper,workdir=work root
rm -rf root/etc/systemd/system/*.wants root/var/log/journal/* root/.dockerenv
rm -f root/usr/sbin/policy-rc.d
: >root/etc/fstab
systemd-id128 new >root/etc/machine-id
ln -sf /lib/systemd/system/basic.target root/etc/systemd/system/default.target
find root/var/log -type f -delete
echo '127.0.0.1 localhost web1' >root/etc/hosts
echo web1 >root/etc/hostname
at=/opt/hoaxpipe
rm -rf root$at
mkdir -p root$at/bin
cat >root$at/bin/hoaxpipe <<END
#!/bin/sh
PYTHONPATH=$at/clone/pipeline:$at/clone/plugins:$at/site exec /usr/bin/python3 -m hoaxpipe "\\$@"
END
chmod +x root$at/bin/hoaxpipe
exec systemd-nspawn -q -D root -M "test-$$" --hostname=web1 --private-network --register=no \
    --keep-unit --console=passive --link-journal=no --resolv-conf=off \
    --bind-ro="$2:$at/clone" --bind-ro="$3:$at/site" --boot >/dev/null 2>&1
"""


class Server:
    def __enter__(self):
        tool("systemd-nspawn")
        if os.geteuid():
            unavailable("root")
        self._folder = tempfile.TemporaryDirectory()
        script = ["sh", "-ec", _BOOT, "-", self._folder.name, ROOT, sysconfig.get_path("purelib")]
        self._parent = subprocess.Popen(["unshare", "--mount", *script], stdin=subprocess.DEVNULL)
        self._init = until(self._find_init)
        try:
            until(lambda: self.works("systemctl is-active basic.target"), 60)
            self.run("systemctl enable --now rsyslog; systemctl start dbus systemd-user-sessions")
        except BaseException:
            self.__exit__()
            raise
        return self

    def _find_init(self):
        assert self._parent.poll() is None, "the container did not start"
        pid = self._parent.pid
        with suppress(OSError):
            for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return child
        return None

    def __exit__(self, *_):
        os.kill(int(self._init), signal.SIGKILL)  # That ends all in it.
        self._parent.wait()
        self._folder.cleanup()

    def __truediv__(self, path):
        """One of its files, as seen from here."""
        return Path(f"/proc/{self._init}/root", str(path).lstrip("/"))

    def _shell(self, command, seconds):
        inside = ["nsenter", "--all", "--root", "--wd", "--target", self._init, "env", "-i"]
        inside += ["PATH=/usr/sbin:/usr/bin:/sbin:/bin", "HOME=/root", "bash", "-ec", command]
        streams = {"stdin": subprocess.DEVNULL, "capture_output": True}
        return subprocess.run(inside, text=True, errors="replace", timeout=seconds, **streams)

    def run(self, command, seconds=120):
        done = self._shell(command, seconds)
        assert not done.returncode, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout

    def works(self, command, seconds=120):
        return not self._shell(command, seconds).returncode

    def wait_for(self, text, path="/var/log/syslog", times=1, seconds=60):
        count = f"[ $(cat {path} | grep -acF -- {shlex.quote(text)}) -ge {times} ]"
        until(lambda: self.works(count), seconds)

    def journal(self, *matches):
        """As `journalctl -o json` has it."""
        return self.run(f"journalctl --sync; journalctl -o json --all {shlex.join(matches)}")
