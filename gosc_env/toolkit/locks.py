"""Locks on a run's folder and on a database, which a file system may refuse."""

from gosc_env.file_locks import connect, lock_folder
