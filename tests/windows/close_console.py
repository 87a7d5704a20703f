"""Does to a process's console what Windows does when its window is closed.

Every process on the console has its handlers run for the close event, and is then ended. No call
sends that event, so each handler is started as Windows starts it: in a new thread at CtrlRoutine.
The IDs of those processes are printed.
"""

import ctypes
import os
import sys
from ctypes.wintypes import DWORD, HANDLE, LPVOID

CTRL_CLOSE_EVENT, PROCESS_ALL_ACCESS, STATUS_CONTROL_C_EXIT = 2, 0x1FFFFF, 0xC000013A
GRACE_MS = 5000

kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = HANDLE
# System DLLs lie at the same address in every process.
ctrl_routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, LPVOID)


def checked(result):
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


def others_on_console_of(pid):
    kernel32.FreeConsole()
    checked(kernel32.AttachConsole(pid))
    pids = (DWORD * 64)()
    count = checked(kernel32.GetConsoleProcessList(pids, len(pids)))
    kernel32.FreeConsole()
    return [each for each in pids[:count] if each != os.getpid()]


def close(pid):
    process = HANDLE(checked(kernel32.OpenProcess(PROCESS_ALL_ACCESS, False, pid)))
    event = LPVOID(CTRL_CLOSE_EVENT)
    thread = checked(kernel32.CreateRemoteThread(process, None, None, ctrl_routine, event, 0, None))
    kernel32.WaitForSingleObject(HANDLE(thread), GRACE_MS)
    kernel32.TerminateProcess(process, STATUS_CONTROL_C_EXIT)  # its handler may have ended it


controller = int(sys.argv[1])
pids = others_on_console_of(controller)
# The controller goes last, or a guard on its console might switch off before its own turn came.
for pid in sorted(pids, key=lambda pid: pid == controller):
    close(pid)
print(*pids)
