"""Debian's Redis, and a second one as its master."""

QUICKLY = {"start_time": "5s", "sync_time": "8s"}
DATA = "/var/lib/redis"


def start(server):
    server.run(
        "systemctl start redis-server; systemd-run -u master --service-type=notify "
        "-p SyslogIdentifier=master redis-server --bind 127.0.0.1 --port 6380 --dir /run "
        "--supervised systemd --repl-diskless-sync-delay 0"
    )


def await_info(server, text):
    server.run(
        f"for _ in $(seq 300); do redis-cli info | grep -q {text} && exit; sleep .1; done; false"
    )


def follow_master(server):
    server.run("redis-cli replicaof 127.0.0.1 6380")
    await_info(server, "master_link_status:up")


def work(server):
    server.run("redis-cli set visits 1; redis-cli bgsave")
    follow_master(server)
    server.run("redis-cli -p 6380 client kill type replica; redis-cli replicaof no one")
    server.run("logrotate -f /etc/logrotate.d/redis-server; systemctl restart redis-server")


def fail_to_save(server):
    server.run(f"chmod 500 {DATA}; redis-cli bgsave")


def fail_to_rewrite(server):
    server.run(f"chmod 500 {DATA}; redis-cli bgrewriteaof")


def lose_master(server):
    follow_master(server)
    server.run("systemctl stop master")


def kill(server):
    server.run("systemctl kill --kill-whom=main -s KILL redis-server")


def damage_the_dump(server):
    server.run(f"systemctl stop redis-server; echo nonsense >{DATA}/dump.rdb")
    server.works("systemctl start redis-server")


FAULTS = {
    "save-fails": fail_to_save,
    "aof-fails": fail_to_rewrite,
    "replica-not-synced": lose_master,
    "crashed": kill,
    "never-ready": damage_the_dump,
}
