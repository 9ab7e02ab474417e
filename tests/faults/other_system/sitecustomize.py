"""Makes Linux look like the system that $OTHER_SYSTEM names: "darwin" or "win32".

Python loads this at start-up when its folder is on PYTHONPATH. The names that the system lacks are
removed for all code. Only our packages are told the other `sys.platform`, since libraries would
look for that system's binaries.
"""

import builtins
import os
import re
import sys
import warnings
from importlib import import_module

import psutil  # its Linux half needs names that go below

SYSTEM = os.environ["OTHER_SYSTEM"]
OURS = ("aggsweep", "aggsolver")

LINUX_ONLY = {
    "os": r"sched_\w+|p(read|write)v|posix_f\w+|fdatasync|pipe2|memfd_create|pidfd_open|splice"
    r"|copy_file_range|eventfd\w*|\w+xattr|getrandom|[gs]etres[ug]id|O_(TMPFILE|DIRECT|PATH)",
    "signal": r"SIGRT\w+|SIGPWR|sig(waitinfo|timedwait)|pidfd_send_signal",
    "select": r"epoll",
    "fcntl": r"F_OFD_\w+",
    "resource": r"prlimit",
}
POSIX_ONLY = {
    "os": r"p(read|write)|fork\w*|killpg|[gs]et(e?[ug]id|pgid|sid|priority)|nice|uname|sysconf"
    r"|getloadavg|lockf|mkfifo|f?chown|sync|wait[34]|O_(DIRECTORY|NOFOLLOW|NONBLOCK)",
    "signal": r"SIG(HUP|KILL|USR[12]|ALRM|CHLD|PIPE|QUIT|STOP|TSTP|CONT|WINCH)|alarm|pause"
    r"|pthread_\w+|[gs]etitimer",
    "select": r"poll",
}


def remove(names):
    for name, pattern in names.items():
        module = import_module(name)
        for each in filter(re.compile(pattern).fullmatch, dir(module)):
            delattr(module, each)


class OtherSys:
    platform = SYSTEM

    def __getattr__(self, name):
        return getattr(sys, name)


def importing(name, globals=None, *arguments, usual=builtins.__import__, **keywords):
    if name == "sys" and (globals or {}).get("__name__", "").startswith(OURS):
        return OtherSys()
    return usual(name, globals, *arguments, **keywords)


def no_fork():
    raise AssertionError("forking is not safe on macOS")


builtins.__import__ = importing
# With PYTHONWARNDEFAULTENCODING, this refuses text whose encoding we leave to the locale.
warnings.filterwarnings("error", category=EncodingWarning, module="|".join(OURS))
warnings.filterwarnings("ignore", category=EncodingWarning, append=True)
remove(LINUX_ONLY)
del psutil.Process.cpu_affinity
if SYSTEM == "darwin":
    os.fork = no_fork
else:
    import_module("numpy")  # on Linux it asks for the kernel's version
    remove(POSIX_ONLY)
    sys.modules |= dict.fromkeys(("fcntl", "resource", "pwd", "grp", "termios", "pty", "tty"))
    sys.modules["locket"] = type(sys)("locket")  # Dask's locks, which use msvcrt on Windows
