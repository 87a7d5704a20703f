"""Wine's _locking sets no errno on a file that is already locked. Windows sets EACCES."""

import errno
import msvcrt
import os

wine_locking = msvcrt.locking


def locking(descriptor, mode, length):
    try:
        wine_locking(descriptor, mode, length)
    except OSError:
        raise OSError(errno.EACCES, os.strerror(errno.EACCES)) from None


msvcrt.locking = locking
