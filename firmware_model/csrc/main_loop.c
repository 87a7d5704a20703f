/* Firmware with its own main loop. It runs on a stack of its own, and pvemu_wait leaves that.
 *
 * A process has one firmware, so this file keeps it in globals, and uses the operating system.
 */
#if !defined(_GNU_SOURCE) && !defined(_WIN32)
#define _GNU_SOURCE
#endif
#include <stdio.h>
#include <string.h>

#include "internal.h"

#define STACK_BYTES (8 << 20)
#define POLL_S 1e-4 /* the time that a look at the clock takes */
#define SHORTEST_WAIT_S 1e-7
#define LONGEST_WAIT_S 1e9

static struct {
    pvemu_host host;
    sim_device *device;
    void (*main)(pvemu_host *host);
    double wait_s;
} firmware;

static void run_main(void);

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#undef near

static void *outer, *inner;

static void WINAPI run_fiber(void *unused)
{
    (void)unused;
    run_main();
}

static int begin_stack(void)
{
    outer = outer ? outer : ConvertThreadToFiber(NULL);
    if (inner)
        DeleteFiber(inner);
    inner = CreateFiberEx(0, STACK_BYTES, FIBER_FLAG_FLOAT_SWITCH, run_fiber, NULL);
    return outer && inner;
}

static void enter_firmware(void) { SwitchToFiber(inner); }
static void leave_firmware(void) { SwitchToFiber(outer); }
static int note_address(void *address) { return address == NULL; }

#elif defined(__GLIBC__) || defined(__APPLE__)
#include <dlfcn.h>
#include <execinfo.h>
#include <signal.h>
#include <sys/mman.h>
#ifdef __APPLE__
#include <sys/ucontext.h>
int getcontext(ucontext_t *), swapcontext(ucontext_t *, const ucontext_t *);
void makecontext(ucontext_t *, void (*)(void), int, ...);
#else
#include <ucontext.h>
#endif

#define GUARD_BYTES (64 << 10)

static struct {
    ucontext_t context;
    char registers[4096]; /* macOS keeps them after the struct */
} outer, inner;

/* It returns whether the address lies in the firmware's library. */
static int note_address(void *address)
{
    Dl_info place, own;
    void *entry;
    memcpy(&entry, &firmware.main, sizeof entry);
    if (!dladdr(address, &place) || !dladdr(entry, &own) || place.dli_fbase != own.dli_fbase)
        return 0;
    firmware.device->board.fault_offset = (uint64_t)((char *)address - (char *)own.dli_fbase);
    return 1;
}

static void on_fatal_signal(int number)
{
    void *frames[32];
    const int count = backtrace(frames, 32);
    for (int k = 0; k < count && !note_address(frames[k]); k++)
        continue;
    raise(number);
}

static void catch_fatal_signals(void)
{
    static const int fatal[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGUSR1};
    static char spare[GUARD_BYTES];
    const stack_t stack = {.ss_sp = spare, .ss_size = sizeof spare};
    const struct sigaction action = {.sa_handler = on_fatal_signal,
                                     .sa_flags = (int)(SA_ONSTACK | SA_RESETHAND)};
    void *frame;
    backtrace(&frame, 1); /* its first call loads a library, which a handler must not do */
    sigaltstack(&stack, NULL);
    for (size_t k = 0; k < sizeof fatal / sizeof *fatal; k++)
        sigaction(fatal[k], &action, NULL);
}

static int begin_stack(void)
{
    static void *stack;
    if (!stack) {
        stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
        if (stack == MAP_FAILED || mprotect(stack, GUARD_BYTES, PROT_NONE))
            return stack = NULL, 0;
        catch_fatal_signals();
    }
    getcontext(&inner.context);
    inner.context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    makecontext(&inner.context, run_main, 0);
    return 1;
}

static void enter_firmware(void) { swapcontext(&outer.context, &inner.context); }
static void leave_firmware(void) { swapcontext(&inner.context, &outer.context); }

#else
static int begin_stack(void) { return (void)run_main, 0; }
static void enter_firmware(void) {}
static void leave_firmware(void) {}
static int note_address(void *address) { return address == NULL; }
#endif

static void wait_for(pvemu_host *host, double seconds)
{
    (void)host;
    firmware.wait_s = seconds > 0.0 ? held(seconds, SHORTEST_WAIT_S, LONGEST_WAIT_S) : POLL_S;
    leave_firmware();
}

static void end_with(const char *failure)
{
    board_state *board = &firmware.device->board;
    snprintf(board->failure, sizeof board->failure, "%s", failure);
    for (;;)
        leave_firmware();
}

static void hang_at(pvemu_host *host, void *address)
{
    (void)host;
    note_address(address);
    end_with("it hung: it neither waited nor did anything new for tracker_timeout_s");
}

static void run_main(void)
{
    firmware.main(&firmware.host);
    end_with("its main function returned");
}

sim_status sim_main_loop_resume(sim_device *device, const sim_tracker *tracker)
{
    if (device->inputs.first_call) {
        firmware.host =
            (pvemu_host){&device->inputs, &device->outputs, wait_for, hang_at, &device->board};
        firmware.device = device;
        firmware.main = tracker->main;
        if (!begin_stack())
            return SIM_NO_STACK;
    }
    enter_firmware();
    if (device->board.failure[0])
        return SIM_FAILED;
    sim_device_call_after(device, firmware.wait_s);
    return sim_device_obey(device);
}
