/* MPICH spins while it waits, so the tests' ranks would starve each other on a few cores. Preloaded,
   this gives up the core whenever a poll finds nothing. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker) {
    static unsigned (*progress)(void *);
    /* By name, since Python loads libraries where RTLD_NEXT does not look. */
    if (!progress)
        progress = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
    unsigned events = progress(worker);
    if (!events)
        sched_yield();
    return events;
}
