"""A PostgreSQL server of the tests' own, on the loopback address."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

PASSWORD = "correct-horse"


def programs():
    """Return the folder of the server's programs, or None. Debian keeps them off the PATH."""
    found = [shutil.which("pg_ctl"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))]
    return next((Path(x).parent for x in found if x), None)


class Server:
    def __init__(self):
        self.folder, self.names = Path(tempfile.mkdtemp(prefix="skscreen-")), itertools.count()
        self.user = (
            "nobody" if os.name == "posix" and os.geteuid() == 0 else None
        )  # it refuses root
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        (self.folder / "password").write_text(PASSWORD)
        for path in (self.folder, self.folder / "password") if self.user else ():
            shutil.chown(path, self.user)
        self.run(
            "initdb", "-U", "lender", "--pwfile=password", "-A", "password", "-E", "UTF8", "-N"
        )
        self.start()

    def run(self, program, *arguments):
        command = [programs() / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

    def start(self):
        self.run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k ''")

    def crash(self):
        self.run("pg_ctl", "stop", "-w", "-m", "immediate")

    def url(self, name):
        return f"postgresql://lender:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"ledger_{next(self.names)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)
