"""Forks and spawns while other threads allocate, hash and compress."""
import hashlib
import os
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor


def digest(seed):
    text = " ".join(str(seed * n) for n in range(20000)).encode()
    return hashlib.sha256(zlib.compress(text)).hexdigest()


with ThreadPoolExecutor(4) as pool:
    digests = pool.map(digest, range(100))
    for seed in range(10):
        child = os.fork()
        if child == 0:
            with ThreadPoolExecutor(1) as inner:
                os._exit(int(inner.submit(digest, seed).result()[:1], 16))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    print(subprocess.check_output(["/bin/echo", "spawned"], env={}))
    print(*digests, sep="\n")
